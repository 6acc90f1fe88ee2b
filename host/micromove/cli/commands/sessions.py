"""`micromove sessions`: what the study holds."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any

import typer

from micromove.cli.common import DEFAULT_STUDY, JsonOption, StudyOption
from micromove.cli.console import print_json
from micromove.cli.printing.layout import paragraph, table
from micromove.names import counted
from micromove.report.content import number
from micromove.study.sessions.days import day_rows
from micromove.study.sessions.listing import filter_sessions, session_rows
from micromove.study.study import Study


def _date_option(flag: str, text: str) -> Any:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


def sessions(
    participants: Annotated[
        list[str] | None,
        typer.Option("--participant", metavar="ID", help="Only this person; repeat for more."),
    ] = None,
    task: Annotated[str | None, typer.Option(metavar="NAME", help="Only sessions with this task.")] = None,
    on: Annotated[
        datetime | None, _date_option("--date", "Only this day, in the wearer's time zone.")
    ] = None,
    since: Annotated[datetime | None, _date_option("--since", "From this day on.")] = None,
    until: Annotated[datetime | None, _date_option("--until", "Up to and including this day.")] = None,
    days_only: Annotated[bool, typer.Option("--days", help="Only the hours per person and day.")] = False,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """List the sessions, and each person's hours per day.

    \b
    Examples:
      micromove sessions --participant 007 --since 2026-01-01
      micromove sessions --days --json
    """
    if on and (since or until):
        raise typer.BadParameter("give --date, or --since and --until.")
    first, last = (day.date().isoformat() if day else None for day in (on or since, on or until))
    with Study(study) as store:
        everything = session_rows(store.database)
        rows = filter_sessions(everything, participants or [], task, first, last)
        dated = rows if days_only else [row for row in rows if row["day"] and not as_json]
        days = day_rows(store.database, dated, participants or []) if dated else []
    if as_json:
        print_json(days if days_only else rows)
    elif not everything:
        paragraph(
            f"The study in {study} has no sessions: add one with `micromove record` or `micromove import`."
        )
    elif not rows:
        paragraph(f"The study has {counted(len(everything), 'session')}, and none fits.")
    else:
        if not days_only:
            header = ["session", "participant", "started", "source", "nodes", "Hz", "length s"]
            table(header, [_cells(row) for row in rows], text_columns=4)
            print(end="\n" if days else "")
        if days:
            header = ["participant", "day", "sessions", "recorded h", "still h", "missing h"]
            table(header, [_day_cells(day) for day in days], text_columns=2)


def _cells(row: Mapping[str, Any]) -> list[str]:
    return [
        row["id"],
        ", ".join(row["participants"]),
        _started(row),
        "synthetic" if row["synthetic"] else row["source"],
        str(row["nodes"]),
        f"{row['nominal_rate_hz']:g}",
        number(row["duration_s"], ".1f"),
    ]


def _started(row: Mapping[str, Any]) -> str:
    """Show the start on the wearer's clock where that is known, with its offset from UTC if that is too."""
    text = row["started_local"] or row["started_utc"]
    return f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M %z}".rstrip() if text else "-"


def _day_cells(day: Mapping[str, Any]) -> list[str]:
    hours = (f"{day[key]:.2f}" for key in ("recorded_h", "still_h", "missing_h"))
    return [day["participant"], day["day"] or "undated", str(day["sessions"]), *hours]
