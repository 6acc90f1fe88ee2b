"""What a technician should do about a unit."""

from micromove.study.registry.leftovers import Leftover
from micromove.study.registry.reports import LOW_PERCENT, Report

_DAY_S = 86400
_UNSEEN_DAYS = 2
_CALIBRATION_DAYS = 180
_LOW_FREE_BYTES = 1 << 20
_STATES = {
    "flash full": "its flash is full: collect",
    "no samples": "its sensor gives no samples: run the self-test",
    "paused": "its wearer has paused it",
}


def leftover_needs(leftover: Leftover | None) -> list[str]:
    """Say what to do about another wearer's data on a unit."""
    if leftover is None:
        return []
    if leftover.is_collected:
        return ["another wearer's data can still be read from its flash: run `micromove device wipe`"]
    return ["it holds another wearer's data: collect it in the lab's study, then wipe it"]


def needs(report: Report | None, seen_utc_s: float | None, now_s: float, firmware: str) -> list[str]:
    """Say what to do about a unit, going by its last report. `firmware` is the version it should have."""
    if report is None or seen_utc_s is None:
        return ["never seen: charge it and bring it near"]
    unseen_days = (now_s - seen_utc_s) / _DAY_S
    calibration_days = (now_s - (report.calibrated_utc_s or now_s)) / _DAY_S
    low = report.battery_percent is not None and report.battery_percent <= LOW_PERCENT
    nearly_full = report.free_bytes is not None and report.free_bytes < _LOW_FREE_BYTES
    rules = [
        (unseen_days > _UNSEEN_DAYS, f"not seen for {unseen_days:.0f} days"),
        (report.state in _STATES, _STATES.get(report.state or "", "")),
        (low and not report.on_charger, "charge it"),
        (nearly_full and report.state != "flash full", "its flash is nearly full: collect"),
        (report.free_bytes is None, "its log cannot be read: run the self-test"),
        (not report.calibration, "not calibrated"),
        (
            calibration_days > _CALIBRATION_DAYS,
            f"calibrated {calibration_days:.0f} days ago: calibrate again",
        ),
        (report.firmware != firmware, f"firmware {report.firmware}, not {firmware}: flash it"),
        (report.reset_cause == "watchdog", "the watchdog restarted it"),
        (bool(report.error), f"it failed with {report.error}; flashing clears this"),
    ]
    return [advice for applies, advice in rules if applies]
