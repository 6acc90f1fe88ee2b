"""Every figure of every session, one a row, and the same with one value a person."""

import difflib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from micromove.cohort.labels import some
from micromove.cohort.members import Cohort
from micromove.errors import InputError
from micromove.measures.arrays import Floats
from micromove.session.model import Session
from micromove.summary.document import document_of
from micromove.summary.rows import figure_rows
from micromove.summary.section import Section
from micromove.summary.selection import MEASURES, chosen_measures

HEADLINE = (
    "gamma.shape",
    "gamma.scale",
    "gamma.mean",
    "gamma_intervals.mean",
    "gamma_intervals.scale",
    "autonomy",
    "agency",
)
AMPLITUDE_EDGES = np.linspace(0.5, 1, 201)
FIGURE_COLUMNS = ("participant", "task", "condition", "node", "target", "measure", "value", "unavailable")
_SESSION_COLUMNS = ("label", "day", "synthetic", "method", "signal", "nominal_rate_hz")
_KEYS = ["participant", "session", "task", "node", "target", "measure"]


@dataclass(frozen=True, eq=False)
class Figures:
    by_session: pd.DataFrame  # `_KEYS` and value, without those that are unavailable
    histograms: dict[str, dict[str, Floats]]  # counts of amplitudes, by site and person

    def by_person(self) -> pd.DataFrame:
        """The mean over a person's sessions, so that nobody counts twice."""
        keys = [key for key in _KEYS if key != "session"]
        return self.by_session.groupby(keys, sort=False)[["value"]].mean().reset_index()


def session_figures(session: Session, measures: Sequence[str]) -> dict[str, Any]:
    """Nodes go by their site, but for the other person's in a session of two."""
    section = Section.whole(session)
    summary = document_of(section, measures)
    rows = []
    for row in figure_rows(summary):
        node, target = (
            session.nodes[name].site if name and session.nodes[name].participant == row.participant else name
            for name in (row.node, row.target)
        )
        condition = summary["tasks"][row.task]["condition"] if row.task else None
        if not isinstance(row.value, str):
            value = None if row.value is None else float(row.value)
            rows.append(
                [row.participant, row.task, condition, node, target, row.measure, value, row.unavailable]
            )
    histograms = [
        (node.participant, node.site, np.histogram(section.amplitudes(name), AMPLITUDE_EDGES)[0])
        for name, node in session.nodes.items()
    ]
    return {"rows": rows, "histograms": histograms}


def tidy_rows(
    cohort: Cohort, measures: Sequence[str], people: Collection[str]
) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and the rows one session at a time. An attribute that shares a column's name is renamed."""
    own = [
        "session",
        *(f"session_{key}" if key == "label" else key for key in _SESSION_COLUMNS),
        *FIGURE_COLUMNS,
    ]
    names = list({name.casefold(): name for person in cohort.attributes.values() for name in person}.values())
    labels = [cohort.labels(name) for name in names]
    attributes = {person: [values[person] for values in labels] for person in cohort.attributes}

    def rows() -> Iterator[list[Any]]:
        for session, figures in cohort.measured(people, session_figures, measures=list(measures)):
            facts = [session["id"], *(session[key] for key in _SESSION_COLUMNS)]
            for row in figures["rows"]:
                if row[0] is None or row[0] in people:
                    yield [*facts, *row, *attributes.get(row[0], [""] * len(names))]

    return [*own, *(f"participant_{name}" if name.casefold() in own else name for name in names)], rows()


def tidy_table(cohort: Cohort, measures: Sequence[str] = ()) -> pd.DataFrame:
    """`cohort table` in memory. `measures` are names as in `--measures`, added to the default ones."""
    header, rows = tidy_rows(cohort, chosen_measures(measures), cohort.attributes)
    return pd.DataFrame(rows, columns=header)


def gather_figures(
    cohort: Cohort, people: Collection[str], measures: Sequence[str], also: Sequence[str] = ()
) -> Figures:
    """`measures` must exist, and `also` are kept where they do."""
    added = [name for name in MEASURES if any(own.partition(".")[0] == name for own in measures)]
    wanted, seen, rows = {*measures, *also}, set(), []
    histograms: dict[str, dict[str, Floats]] = {}
    for session, figures in cohort.measured(people, session_figures, measures=added):
        for person, task, _, node, target, measure, value, _ in figures["rows"]:
            if person in people and value is not None:
                seen.add(measure)
                if measure in wanted:
                    rows.append((person, session["id"], task, node, target, measure, value))
        for person, site, counts in figures["histograms"]:
            if person in people:
                by_person = histograms.setdefault(site, {})
                by_person[person] = np.add(by_person.get(person, 0.0), counts)
    missing = [name for name in measures if name not in seen]
    if missing and (measures is not HEADLINE or len(missing) == len(HEADLINE)):
        near = difflib.get_close_matches(missing[0], sorted(seen), 6, 0.3)
        raise InputError(
            f"No session has a value of {missing[0]!r}: the nearest are {some(near, 6) or 'none'}, and "
            "`micromove cohort table` shows all."
        )
    return Figures(pd.DataFrame(rows, columns=[*_KEYS, "value"]), histograms)
