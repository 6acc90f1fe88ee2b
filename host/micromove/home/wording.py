"""A unit's state in plain words, with the one thing to do about it."""

from datetime import datetime
from typing import Any

from micromove.link.surroundings import saves_power
from micromove.link.visit import Member
from micromove.protocols.words import Words
from micromove.study.registry.reports import LOW_PERCENT, Report
from micromove.study.sessions.filing import zone_named
from micromove.study.sessions.host_clock import HostClock

_CHARGED_PERCENT = 90
_FRESH_S = 900  # three rounds of collecting
_SAVING_FRESH_S = 5400


def describe_unit(
    member: Member,
    stored: tuple[Report, float] | None,
    saved_utc_s: float | None,
    clock: HostClock,
    words: Words,
    *,
    has_task: bool,
) -> dict[str, Any]:
    """Return one unit's card for the page. `stored` is its last report with the time of that."""
    unit, now_s = member.unit, clock.utc_s()
    report, seen_s = stored or (None, 0)
    if member.linked and member.report:
        report, seen_s = member.report, now_s
    in_reach = now_s - seen_s < (_SAVING_FRESH_S if saves_power(unit) else _FRESH_S)
    if member.refusal or member.holds_foreign_data:
        tone, state = "act", "help"
    elif report and in_reach:
        tone, state = _state(report, all_day=bool(unit.all_day))
    else:
        tone, state = "wait", "away"
    percent = report.battery_percent if report and in_reach else None
    is_drained = report and in_reach and report.state == "idle" and not report.backlog_bytes
    saved = words("saved_nothing")
    if saved_utc_s:
        saved = words("saved_all") if is_drained else _saved_until(saved_utc_s, clock, words)
    place = words.place(unit.site)
    return {
        "id": unit.id,
        "person": unit.participant,
        "site": unit.site,
        "place": place[:1].upper() + place[1:],
        "tone": tone,
        "state": words(f"state_{state}"),
        "advice": words("advice_on_for_task" if has_task and state == "on" else f"advice_{state}"),
        "battery": "" if percent is None else words("battery", percent=percent),
        "saved": saved,
        "light_pending": bool(member.light_s),
        "sleeps": saves_power(unit),
    }


def _state(report: Report, *, all_day: bool) -> tuple[str, str]:
    """Return the card's tone, and the name that its state and advice have among the words."""
    percent = report.battery_percent
    if report.state == "no samples":
        return "act", "help"
    if report.state == "flash full":
        return "act", "full"
    if report.state == "paused":
        return "wait", "paused"
    if report.on_charger:
        if report.state == "recording":
            return "wait", "on_charger"
        return "good", "charging" if percent is not None and percent < _CHARGED_PERCENT else "charged"
    if percent is not None and percent <= LOW_PERCENT:
        return "act", "low"
    if report.state == "recording":
        return "good", "on"
    return ("wait", "off") if all_day else ("good", "ready")


def _saved_until(utc_s: float, clock: HostClock, words: Words) -> str:
    then, now = (datetime.fromtimestamp(time_s, zone_named(clock.zone)) for time_s in (utc_s, clock.utc_s()))
    name = {0: "saved_today", 1: "saved_yesterday"}.get((now.date() - then.date()).days, "saved_earlier")
    return words(name, time=f"{then:%H:%M}", date=then.date().isoformat())
