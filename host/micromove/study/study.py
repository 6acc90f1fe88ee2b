"""A study as scripts see it. Heavy libraries load when a method needs them."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

from micromove.errors import StudyError
from micromove.names import as_list, counted
from micromove.public import public, warn_script
from micromove.study.loading import load_stored_session, participant_table
from micromove.study.sessions.listing import (
    SESSION_COLUMNS,
    session_rows,
)
from micromove.study.store.database import Database
from micromove.study.store.scratch import clear_abandoned_scratch

if TYPE_CHECKING:
    import pandas as pd

    from micromove.session.model import Session
    from micromove.study.status import StudyStatus
    from micromove.study.upkeep.check import Findings
    from micromove.study.upkeep.exporting import Exported
    from micromove.study.upkeep.forget import Traces
    from micromove.study.upkeep.merge import Merged


class Study:
    """The sessions and participants in a folder, which is made on first use. Use it in a `with` block."""

    @public
    def __init__(self, folder: str | PathLike[str]) -> None:
        self.database = Database(Path(folder))
        clear_abandoned_scratch(self.database)

    def __repr__(self) -> str:
        folder = str(self.database.folder)
        try:
            sessions, people = self.database.rows(
                "SELECT (SELECT count(*) FROM sessions), (SELECT count(*) FROM participants)"
            )[0]
        except (sqlite3.Error, StudyError):
            return f"<Study {folder!r}: closed>"
        return f"<Study {folder!r}: {counted(sessions, 'session')} of {counted(people, 'participant')}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the database. Everything is on disk already."""
        self.database.close()

    def sessions(self) -> pd.DataFrame:
        """Return a row for each session, in the order they were added."""
        import pandas as pd

        table = pd.DataFrame(session_rows(self.database), columns=list(SESSION_COLUMNS))
        table["started_utc"] = pd.to_datetime(table["started_utc"], utc=True)
        return table.astype({"duration_s": float, "nodes": int, "nominal_rate_hz": float, "synthetic": bool})

    def participants(self) -> pd.DataFrame:
        """Return a row for each person: `participant`, then their attributes as the imported text."""
        return participant_table(self.database)

    @public
    def session(self, name: str) -> Session:
        """Load a session by its id, a unique start of its id, or "last" for the one added last."""
        return load_stored_session(self.database, name)

    @public
    def add_import(self, session: Session) -> str:
        """Store a session that was read from files, and return its id: a hash of its content."""
        from micromove.study.sessions.imports import add_sessions

        return add_sessions(self.database, [session])[0].id

    @public
    def import_manifest(
        self,
        manifest: str | PathLike[str],
        *,
        rate_hz: float | None = None,
        gyro_unit: str | None = None,
        zone: str | None = None,
        method: str | None = None,
        signal: str | None = None,
        resample_hz: float | None = None,
        still_span_dps: float | None = None,
        column_map: Mapping[str, str] | None = None,
        low_pass_hz: float | None = None,
        remove_bias: bool = False,
    ) -> list[str]:
        """Store every session and attribute that a manifest lists, or none, and return the sessions' ids.

        The keywords are those of `read_session`, and fill the manifest's empty cells.
        """
        from micromove.formats.options import ReadOptions
        from micromove.study.sessions.file_imports import import_manifest

        options = ReadOptions(
            rate_hz=rate_hz,
            gyro_unit=gyro_unit,
            zone=zone,
            method=method,
            signal=signal,
            resample_hz=resample_hz,
            still_span_dps=ReadOptions.still_span_dps if still_span_dps is None else still_span_dps,
            column_map=column_map,
            low_pass_hz=low_pass_hz,
            remove_bias=remove_bias,
        )
        result = import_manifest(self.database, manifest, options)
        warn_script(result.warnings)
        return [imported.id for imported in result.sessions]

    @public
    def import_participants(self, sheet: str | PathLike[str]) -> list[str]:
        """Store the attributes in a sheet that has a row for each participant, and return their ids."""
        from micromove.study.sessions.file_imports import import_participants

        result = import_participants(self.database, sheet)
        warn_script(result.warnings)
        return result.participants

    @public
    def export(
        self,
        out: str | PathLike[str],
        *,
        format: str = "csv",
        sessions: str | Iterable[str] = (),
        participants: str | Iterable[str] = (),
        encrypt: bool = False,
    ) -> Exported:
        """Write the study, or some of its sessions or people, for other tools.

        The formats "csv", "parquet", "mat" and "bids" fill the new or empty folder `out`. The format
        "bundle" writes the whole study without its keys to the file `out`, for `merge`; with `encrypt`,
        only the lab's study can open it.
        """
        from micromove.study.outbox.trust import recipient_of
        from micromove.study.upkeep.exporting import export

        recipient = recipient_of(self.database) if encrypt else None
        exported = export(
            self.database, Path(out), format, as_list(sessions), as_list(participants), recipient=recipient
        )
        warn_script(exported.warnings)
        return exported

    @public
    def merge(self, source: str | PathLike[str]) -> Merged:
        """Add a bundle, a study's folder or a folder of outbox files. Nothing is doubled; no key is taken."""
        from micromove.study.outbox.receiving import take_in

        merged = take_in(self.database, Path(source))
        warn_script(merged.warnings)
        return merged

    @public
    def forget(self, participant: str, *, remove_text: str | Iterable[str] = ()) -> Traces:
        """Remove a person for good, without asking, and refuse their data from now on.

        The result's `to_review` lists the text that stays and may tell of them. To remove some of it, call
        this again with those texts as `remove_text`.
        """
        from micromove.study.upkeep.forget import forget

        return forget(self.database, participant, as_list(remove_text))

    @public
    def check(self) -> Findings:
        """Verify everything in the study. The result has `ok`, and a sentence for each of its `problems`."""
        from micromove.study.upkeep.check import check

        return check(self.database)

    @public
    def status(self) -> StudyStatus:
        """Return what `micromove study status --json` prints: who needs attention now, and why."""
        from micromove.study.status import study_status

        return study_status(self.database, time.time())
