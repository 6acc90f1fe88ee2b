"""The report of a person's latest days of wear, a fortnight unless told otherwise."""

from datetime import date, timedelta
from os import PathLike

from micromove.errors import InputError, StudyError
from micromove.measures.arrays import as_count
from micromove.names import listed
from micromove.public import public, warn_script
from micromove.report.day_plots import day_items, has_states, has_tremor
from micromove.report.page import Page, house_style, output_paths
from micromove.report.session_text import daily_methods
from micromove.session.axes import rates_differ
from micromove.session.preparation import preparation_of
from micromove.study.sessions.listing import filter_sessions, session_rows
from micromove.study.study import Study
from micromove.summary.wear_days import WearDay, WearDays

_MOST_DAYS = 92


@public
def write_days_report(
    study: Study,
    participant: str,
    path: str | PathLike[str],
    *,
    days: int = 14,
    figures: str | PathLike[str] | None = None,
) -> list[str]:
    """Write one HTML file with a row for each of a person's latest days, and return its warnings.

    Args:
        study: An open study.
        participant: Whose days they are.
        path: The file to write.
        days: How many days to show, up to the last one that has a recording.
        figures: A folder for each plot as SVG and PNG.
    """
    file, folder = output_paths(path, figures)
    wear, warnings, is_synthetic = _gather(study, participant, as_count("days", days, most=_MOST_DAYS))
    with house_style():
        latest = wear.days[max(wear.days)].session
        subtitle = f"{min(wear.days)} to {max(wear.days)}; {latest.signal}, method {latest.method}"
        page = Page(f"Days of {participant}", subtitle, is_synthetic)
        page.add("Days", warnings, *day_items(wear))
        page.add("Methods", *daily_methods(has_states=has_states(wear), has_tremor=has_tremor(wear)))
        page.write(file, folder)
    warn_script(warnings)
    return warnings


def _gather(study: Study, participant: str, count: int) -> tuple[WearDays, list[str], bool]:
    rows = filter_sessions(session_rows(study.database), [participant], None)
    alone = [row for row in rows if len(row["participants"]) == 1]
    dated = sorted((row for row in alone if row["day"]), key=lambda row: str(row["day"]))
    if not dated:
        raise InputError(f"{participant} has no dated session of their own: report each by its id instead.")
    warnings = []
    if undated := [row["id"] for row in alone if not row["day"]]:
        warnings.append(f"Sessions without a date are left out: {listed(undated)}.")
    if shared := [row["id"] for row in rows if len(row["participants"]) > 1]:
        warnings.append(f"Sessions with a second person are left out: {listed(shared)}.")
    wear, is_synthetic, latest, preparation = WearDays(), False, None, None
    for row in reversed(dated):
        last_day = date.fromisoformat(str(row["day"])) + timedelta(seconds=86400 + (row["duration_s"] or 0))
        if wear.days and last_day <= date.fromisoformat(max(wear.days)) - timedelta(days=count):
            continue
        if latest and (
            (row["method"], row["signal"]) != (latest["method"], latest["signal"])
            or rates_differ(row["nominal_rate_hz"], latest["nominal_rate_hz"])
        ):
            warnings.append(
                f"Session {row['id']} is left out: its method, signal or rate is not that of the latest."
            )
            continue
        try:
            session = study.session(row["id"])
            preparation = preparation or preparation_of(session)
            if preparation_of(session) != preparation:
                warnings.append(f"Session {row['id']} is left out: it was not filtered as the latest was.")
                continue
            wear.add(session)
        except StudyError as error:
            warnings.append(f"Session {row['id']} is left out. {error}")
        else:
            latest, is_synthetic = latest or row, is_synthetic or bool(row["synthetic"])
    if not wear.days:
        raise StudyError(f"No session of {participant} could be read. {warnings[-1]}")
    last, first = wear.days[max(wear.days)], min(wear.days)
    dates = [(date.fromisoformat(last.date) - timedelta(days=back)).isoformat() for back in range(count)]
    # A day without any recording gets its empty row.
    wear.days = {day: wear.days.get(day) or WearDay(day, last.session) for day in dates if day >= first}
    return wear, warnings, is_synthetic
