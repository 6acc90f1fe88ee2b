"""A study's status as tables, for the terminal and for one HTML page."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from micromove.names import counted
from micromove.report.content import TextTable, number
from micromove.study.status import DayStatus, ParticipantStatus, StudyStatus

_DAYS_IN_A_TABLE = 14
KEY = (
    "Hours worn are those in which a unit recorded and did not lie still. A question mark means that there "
    "may be more: the home has not written since that day ended, or a piece is missing. A unit's gaps are "
    "the hours that it recorded less than the wearer's fullest unit."
)


def advice_lines(status: StudyStatus) -> list[str]:
    """Return a line for each participant who needs attention."""
    return [
        f"{one['participant']}: {one['advice']}" for one in status["participants"] if one["needs_attention"]
    ]


def overview(status: StudyStatus, *, with_advice: bool) -> TextTable:
    """Return a row for each participant, with their tasks counted over all days."""
    rows = []
    for one in status["participants"]:
        states = Counter(task["state"] for day in one["days"] for task in day["tasks"])
        need = one["advice"] if with_advice else ", ".join(dict.fromkeys(t["kind"] for t in one["troubles"]))
        rows.append(
            [
                *(one["participant"], need or "-", _ago(one["heard_utc_s"], status)),
                *map(str, (states.total(), states["done"], states["repeat"])),
            ]
        )
    header = [
        "participant",
        "what to do" if with_advice else "trouble",
        "last heard",
        "tasks due",
        "done",
        "to repeat",
    ]
    return TextTable("", header, rows, text_columns=3)


def wear_tables(status: StudyStatus) -> list[TextTable]:
    """Return the hours worn by day of each one's schedule, a fortnight to a table."""
    people = [one for one in status["participants"] if one["days"]]
    longest = max((len(one["days"]) for one in people), default=0)
    tables = []
    for first in range(0, longest, _DAYS_IN_A_TABLE):
        numbers = range(first, min(first + _DAYS_IN_A_TABLE, longest))
        rows = [
            [
                *(one["participant"], one["days"][first]["day"], number(one["wanted_h"], "g")),
                *(_hours(one["days"][at]) if at < len(one["days"]) else "" for at in numbers),
            ]
            for one in people
            if len(one["days"]) > first
        ]
        header = ["participant", "from", "wanted", *(str(at + 1) for at in numbers)]
        tables.append(TextTable("Hours worn, by day", header, rows, text_columns=2))
    return tables


def unit_table(status: StudyStatus) -> TextTable:
    """Return a row for each unit that has a wearer."""
    rows = [
        [
            *(one["participant"], unit["site"], unit["unit"], _ago(unit["seen_utc_s"], status)),
            "charging" if unit["on_charger"] and unit["state"] == "idle" else unit["state"] or "-",
            unit["error"]
            or (f"{counted(unit['lost_blocks'], 'block')} lost" if unit["lost_blocks"] else "-"),
            number(unit["battery_percent"], ".0f"),
            number(unit["backlog_bytes"], ".0f", times=1e-3),
            f"{unit['gap_h']:.1f}",
        ]
        for one in status["participants"]
        for unit in one["units"]
    ]
    header = ["participant", "site", "unit", "seen", "state", "error", "battery %", "backlog kB", "gaps h"]
    return TextTable("Units", header, rows, text_columns=6)


def write_status_page(status: StudyStatus, path: Path) -> None:
    """Write the status as one HTML file that needs nothing else."""
    from micromove.report.page import Page

    people, needy = status["participants"], len(advice_lines(status))
    as_of = f"{datetime.fromtimestamp(status['as_of_utc_s'], UTC):%Y-%m-%d %H:%M} UTC"
    page = Page(
        "Study status", f"Need attention: {needy} of {len(people)}, as of {as_of}.", status["synthetic"]
    )
    further = [f"{one['participant']}: {t['advice']}" for one in people for t in one["troubles"][1:]]
    page.add("Who needs a call", overview(status, with_advice=True))
    page.add("Further troubles", further)
    page.add("Wear", *wear_tables(status), KEY)
    open_tasks = [row for one in people for row in _open_tasks(one)]
    page.add(
        "Tasks not done", TextTable("", ["participant", "day", "task", "state"], open_tasks, text_columns=4)
    )
    page.add("Units", replace(unit_table(status), title=""))
    page.write(path)


def _open_tasks(one: ParticipantStatus) -> list[list[str]]:
    return [
        [
            *(one["participant"], day["day"], task["title"]),
            "to repeat" if task["state"] == "repeat" else "missed" if day["is_known"] else "not seen yet",
        ]
        for day in one["days"]
        for task in day["tasks"]
        if task["state"] != "done"
    ]


def _hours(day: DayStatus) -> str:
    text = f"{day['worn_h']:.1f}" if day["worn_h"] >= 0.1 else "<0.1" if day["worn_h"] else "0"
    return text + "?" * (not day["is_known"])


def _ago(utc_s: float | None, status: StudyStatus) -> str:
    if utc_s is None:
        return "never"
    minutes = max(0, status["as_of_utc_s"] - utc_s) / 60
    if minutes < 120:
        return f"{minutes:.0f} min ago"
    return f"{minutes // 60:.0f} h ago" if minutes < 48 * 60 else f"{minutes // 1440:.0f} d ago"
