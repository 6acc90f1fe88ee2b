"""How far a measure moves between visits by itself, and whether one person's change is more than that."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from micromove.cohort import repeats
from micromove.cohort.figures import HEADLINE, gather_figures
from micromove.cohort.labels import as_names
from micromove.cohort.members import Cohort
from micromove.cohort.schema import TrackResult
from micromove.cohort.session_figures import CELL
from micromove.errors import InputError
from micromove.public import public, warn_script

MIN_RETESTED = 5
_ONE_VISIT = (
    "give each visit its own `session` in the manifest, "
    "or track with --tasks-as-visits if they were imported as tasks"
)


@public
def track(
    cohort: Cohort,
    participant: str | None = None,
    *,
    measures: Sequence[str] = (),
    tasks_as_visits: bool = False,
) -> TrackResult:
    """Give each figure's test-retest reliability, and follow one person, as `cohort track --json` does.

    Reliability comes from the first two visits of everybody else, who are taken to be unchanged.

    Args:
        cohort: The people.
        participant: Whom to follow over their visits.
        measures: Figures as `tidy_table` names them; by default the main ones.
        tasks_as_visits: Count each task as a visit of its own.
    """
    cohort = cohort.afresh()
    participant = cohort.people_named([participant])[0] if participant else None
    counts = Counter(
        person
        for row in cohort.sessions
        for person in row["participants"]
        for _ in (row["tasks"] if tasks_as_visits else [1])
    )
    people = {person for person, count in counts.items() if count > 1}
    if not people or (participant and participant not in people):
        raise InputError(f"{participant or 'Everybody'} has only one visit: {_ONE_VISIT}.")
    cohort.require_comparable(people)
    table = gather_figures(cohort, dict.fromkeys(people, ""), as_names(measures) or HEADLINE).by_session
    cohort.require_one_preparation(people)
    if table["target"].any():
        cohort.warn_of_false_links()
    sessions = cohort.used_by(people)
    order = {
        (person, row["id"]): at
        for person in people
        for at, row in enumerate(_chronological(cohort.used_by([person])))
    }
    table["order"] = [order.get(key) for key in zip(table["participant"], table["session"], strict=True)]
    table["name"] = table["session"].map(
        {row["id"]: row["label"] or row["day"] or row["id"] for row in sessions}
    )
    table = table.sort_values("order", kind="stable")
    if tasks_as_visits:
        table = table[table["task"] != ""].assign(name=table["task"], task="")
    table["visit"] = table.groupby(["participant", "session", "name"], sort=False).ngroup()
    table["visit"] = table.groupby("participant")["visit"].rank(method="dense").astype(int)

    reliability, changes = visit_figures(table, participant)
    unavailable = {}
    if not reliability:
        reason = (
            f"it needs {MIN_RETESTED} {'other ' if participant else ''}people with two visits, "
            f"and there are {len(people - {participant})}"
        )
        if not changes:
            raise InputError(f"There is no reliability to give: {reason}.")
        unavailable = {"sdc": reason}
    document = {
        "participant": participant,
        "reliability": reliability,
        "changes": changes,
        "unavailable": unavailable,
    }
    result: TrackResult = cohort.result(document)
    warn_script(result["warnings"])
    return result


def visit_figures(table: pd.DataFrame, participant: str | None) -> tuple[list[Any], list[Any]]:
    """The result's `reliability` and `changes`, from a row for each person, visit and figure."""
    others = sorted(set(table["participant"]) - {participant})
    reliability, judged = [], []
    changes: list[dict[str, Any]] = []
    for key, rows in table.groupby(CELL, sort=False):
        cell = dict(zip(CELL, key, strict=True))
        by_visit = rows[rows["visit"] <= 2].pivot(index="participant", columns="visit", values="value")
        pairs = by_visit.reindex(index=others, columns=[1, 2])
        if has_repeats := len(pairs.dropna()) >= MIN_RETESTED:
            reliability.append({**cell, **repeats.reliability(pairs.dropna().to_numpy())})
        if len(visits := rows[rows["participant"] == participant]) > 1:
            changes.append({**cell, "sdc": None, "unchanged_range": None, "visits": _changes(visits)})
            if has_repeats:
                judged.append((changes[-1], pairs.to_numpy(float)))
    if judged:
        ranges = repeats.unchanged_ranges(
            [change["visits"][0]["value"] for change, _ in judged],
            [pairs for _, pairs in judged],
            max(len(change["visits"]) for change, _ in judged) - 1,
        )
        for (change, _), (low, high) in zip(judged, ranges.tolist(), strict=True):
            _judge(change, low, high)
    return reliability, changes


def _chronological(sessions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One person's sessions by start, else by label with 2 before 10, else as they were added."""
    starts = [row["started_utc"] for row in sessions]
    if not all(starts):  # a date without a zone can be set only against other local ones
        starts = [(row["started_local"] or row["started_utc"] or "")[:23] for row in sessions]
    labels = [re.sub(r"\d+", lambda digits: digits[0].zfill(9), row["label"] or "") for row in sessions]
    return [sessions[at] for at in sorted(range(len(sessions)), key=lambda at: (starts[at], labels[at]))]


def _changes(visits: pd.DataFrame) -> list[dict[str, Any]]:
    first = visits["value"].iloc[0]
    return [
        {
            "session": session,
            "visit": name,
            "value": value,
            "change": value - first,
            "sdc": None,
            "beyond_sdc": None,
        }
        for session, name, value in zip(visits["session"], visits["name"], visits["value"], strict=True)
    ]


def _judge(change: dict[str, Any], low: float, high: float) -> None:
    """A visit's SDC is the room on the side that it moved to, and the figure's is its last visit's."""
    first = change["visits"][0]["value"]
    for visit in change["visits"]:
        visit["sdc"] = change["sdc"] = first - low if visit["change"] < 0 else high - first
        visit["beyond_sdc"] = bool(abs(visit["change"]) > visit["sdc"])
    change["unchanged_range"] = [low, high]
