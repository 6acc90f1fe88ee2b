"""What each unit last said about itself."""

import json
from dataclasses import asdict, dataclass

from micromove.study.store.database import Database
from shared_spec import codes
from shared_spec.messages import BATTERY_UNKNOWN, Details, Status

LOW_PERCENT = 15  # where the unit's own light asks for the charger
_STATES = ("idle", "recording", "flash full", "no samples", "paused")
_RESET_CAUSES = {codes.CAUSE_POWER: "power", codes.CAUSE_WATCHDOG: "watchdog", codes.CAUSE_BATTERY: "battery"}


@dataclass(frozen=True)
class Report:
    """A unit's state at one moment, whether it was read over the radio or over USB."""

    firmware: str
    state: str | None  # None over USB, where the firmware is halted
    battery_percent: int | None
    on_charger: bool | None
    backlog_bytes: int | None
    free_bytes: int | None
    calibration: int | None
    calibrated_utc_s: int | None
    reset_cause: str
    error: str | None

    @classmethod
    def of(cls, status: Status, details: Details) -> "Report":
        """Put a unit's two replies into words and plain numbers."""
        return cls(
            firmware=".".join(map(str, details.firmware)),
            state=_STATES[status.state] if status.state < len(_STATES) else f"state {status.state}",
            battery_percent=None if status.battery_percent == BATTERY_UNKNOWN else status.battery_percent,
            on_charger=None if status.charger == codes.CHARGER_UNKNOWN else bool(status.charger),
            backlog_bytes=status.backlog_bytes,
            free_bytes=status.free_bytes,
            calibration=details.calibration or None,
            calibrated_utc_s=details.calibrated_utc_s or None,
            reset_cause=_RESET_CAUSES.get(details.reset_cause, "reset"),
            error=details.error.rstrip(b"\0").decode(errors="replace") or None,
        )


def save_report(database: Database, unit: str, report: Report, seen_utc_s: float) -> None:
    """Keep this as the unit's latest report, if the unit is one of the study's."""
    with database.transaction() as sql:
        sql.execute(
            "INSERT OR REPLACE INTO unit_reports SELECT id, ?, ? FROM units WHERE id = ?",
            (seen_utc_s, json.dumps(asdict(report)), unit),
        )


def last_reports(database: Database) -> dict[str, tuple[Report, float]]:
    """Return each unit's latest report and when it was made, by the unit's id."""
    rows = database.rows("SELECT unit, report, seen_utc_s FROM unit_reports")
    return {unit: (Report(**json.loads(report)), seen_utc_s) for unit, report, seen_utc_s in rows}
