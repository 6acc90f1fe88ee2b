"""Read recordings from files into sessions."""

from collections.abc import Sequence
from pathlib import Path

from micromove.formats.assembly import Settings, assemble
from micromove.formats.recording import sources_of
from micromove.formats.text import checked_name
from micromove.measures.spikes import STILL_SPAN_DPS
from micromove.session.model import Session

__all__ = ["read_session"]


def read_session(
    paths: Sequence[Path],
    *,
    rate_hz: float | None = None,
    gyro_unit: str | None = None,
    method: str = "peak",
    signal: str = "angular-speed",
    resample_hz: float | None = None,
    participant: str | None = None,
    still_span_dps: float = STILL_SPAN_DPS,
) -> Session:
    """Read one person's plain tables as one session.

    `rate_hz` is needed where a table has no time column, and `gyro_unit` ("deg/s" or "rad/s") where
    neither its header nor clear evidence gives one. Whatever was inferred is in the session's `warnings`.
    """
    if participant is not None:
        participant = checked_name(participant, "The participant")
    settings = Settings(str(method), str(signal), resample_hz, still_span_dps)
    return assemble(sources_of(paths, rate_hz, gyro_unit), settings, participant)
