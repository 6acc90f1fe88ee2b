"""Every figure of every session, one a row, and the same with one value a person."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from micromove.cohort.lengths import (
    TOLERANCE,
    EqualLengths,
    Seconds,
    cut_to,
    depends_on_length,
    equal_lengths,
)
from micromove.cohort.members import Cohort
from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints
from micromove.names import listed
from micromove.public import public, warn_script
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
FIGURE_COLUMNS = (
    "participant",
    "task",
    "condition",
    "node",
    "target",
    "measure",
    "value",
    "unavailable",
    "figure_note",
)
_SESSION_COLUMNS = ("label", "day", "synthetic", "method", "signal", "nominal_rate_hz")
CELL = ["task", "node", "target", "measure"]  # what tells one figure of a person from another
_KEYS = ["participant", "session", *CELL]


@dataclass(frozen=True, eq=False)
class Figures:
    """The figures that an analysis asked for."""

    by_session: pd.DataFrame  # `_KEYS` and value, without those that are unavailable
    histograms: dict[str, dict[str, Floats]]  # counts of amplitudes, by site and person
    lengths: EqualLengths | None  # what the figures that depend on length were cut to

    def by_person(self) -> pd.DataFrame:
        """The mean over a person's sessions, so that nobody counts twice."""
        keys = [key for key in _KEYS if key != "session"]
        return self.by_session.groupby(keys, sort=False)[["value"]].mean().reset_index()


def session_figures(
    session: Session, measures: Sequence[str], seconds: Seconds | None = None
) -> dict[str, Any]:
    """A session's rows of the table, and its histograms of amplitudes, perhaps cut to `seconds` first.

    Nodes go by their site, but for the other person's in a session of two.
    """
    session = session if seconds is None else cut_to(session, seconds)
    section = Section.whole(session)
    summary = document_of(section, measures, by_day=False, by_state=False)
    conditions = {task: figures["condition"] for task, figures in summary["tasks"].items()}
    sites = {(node.participant, name): node.site for name, node in session.nodes.items()}
    rows = [
        (
            person,
            task,
            conditions.get(task),
            sites.get((person, node), node),
            sites.get((person, target), target),
            measure,
            None if value is None else float(value),
            unavailable,
            note,
        )
        for person, task, node, target, measure, value, unavailable, note in figure_rows(summary)
        if not isinstance(value, str)
    ]
    histograms = [
        (node.participant, node.site, _amplitude_counts(section, name))
        for name, node in session.nodes.items()
    ]
    return {"rows": rows, "histograms": histograms}


def _amplitude_counts(section: Section, name: str) -> Ints:
    counts = [
        np.histogram(piece.spikes.amplitude, AMPLITUDE_EDGES)[0] for piece in section.spike_pieces(name)
    ]
    return np.asarray(sum(counts, np.zeros(len(AMPLITUDE_EDGES) - 1, np.int64)))


def tidy_rows(
    cohort: Cohort, measures: Sequence[str], participants: Iterable[str] = ()
) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and the rows one session at a time. The cohort has its warnings once all are read.

    An attribute that shares a column's name is renamed.
    """
    people = set(cohort.people_named(participants))
    try:
        cohort.require_comparable(people)
    except InputError as error:
        cohort.warn(str(error))
    state = {"state": cohort.state} if cohort.state else {}
    columns = [
        "session",
        *state,
        *(f"session_{key}" if key == "label" else key for key in _SESSION_COLUMNS),
        *FIGURE_COLUMNS,
    ]
    names = list({name.casefold(): name for person in cohort.attributes.values() for name in person}.values())
    labels = [cohort.labels(name) for name in names]
    attributes = {person: [values[person] for values in labels] for person in cohort.attributes}

    def rows() -> Iterator[list[Any]]:
        for session, figures in cohort.measured(people, session_figures, measures=list(measures)):
            facts = [session["id"], *state.values(), *(session[key] for key in _SESSION_COLUMNS)]
            for row in figures["rows"]:
                if row[0] is None or row[0] in people:
                    yield [*facts, *row, *attributes.get(row[0], [""] * len(names))]
        cohort.warn_of_pacing()
        try:
            cohort.require_one_preparation(people)
        except InputError as error:
            cohort.warn(str(error))
        lengths_s = [session["length_s"] for session in cohort.used_by(people)]
        if max(lengths_s) > (1 + TOLERANCE) * min(lengths_s):
            cohort.warn(
                f"The recordings last from {min(lengths_s):g} to {max(lengths_s):g} s, and GC, edges, the "
                "dip and coherence depend on length. `cohort compare` takes those on equal lengths."
            )

    return [
        *columns,
        *(f"participant_{name}" if name.casefold() in columns else name for name in names),
    ], rows()


@public
def tidy_table(
    cohort: Cohort, measures: str | Iterable[str] = (), *, participants: Iterable[str] = ()
) -> pd.DataFrame:
    """Every figure of every session, one a row, with the people's attributes, as `cohort table` gives them.

    It warns of sessions that cannot be read, and of those that should not be compared.

    Args:
        cohort: The people.
        measures: Names as in `--measures`, such as "quick", to add to the default figures.
        participants: Only these people; by default everybody.
    """
    cohort = cohort.afresh()
    header, rows = tidy_rows(cohort, chosen_measures(measures), participants)
    table = pd.DataFrame(rows, columns=header)
    warn_script(cohort.facts()["warnings"])
    return table


def gather_figures(
    cohort: Cohort, groups: Mapping[str, str], measures: Sequence[str], also: Sequence[str] = ()
) -> Figures:
    """The figures of the people in `groups`: `measures`, which must exist, and `also` where they do.

    Those that depend on the recording's length are taken from recordings cut to one length.
    """
    added = [name for name in MEASURES if any(measure.partition(".")[0] == name for measure in measures)]
    wanted, seen, rows = {*measures, *also}, set(), []
    histograms: dict[str, dict[str, Floats]] = {}
    for session, figures in cohort.measured(groups, session_figures, measures=added):
        known = list(_known_rows(session["id"], figures, groups))
        seen |= {row[-2] for row in known}
        rows += [row for row in known if row[-2] in wanted]
        for person, site, counts in figures["histograms"]:
            if person in groups:
                by_person = histograms.setdefault(site, {})
                by_person[person] = np.add(by_person.get(person, 0.0), counts)
    missing = [name for name in measures if name not in seen]
    if missing and (measures is not HEADLINE or len(missing) == len(HEADLINE)):
        near = difflib.get_close_matches(missing[0], sorted(seen), 6, 0.3)
        raise InputError(
            f"No session has a value of {missing[0]!r}: the nearest are {listed(near, 6) or 'none'}, and "
            "`micromove cohort table` shows all."
        )
    lengths = None
    if dependent := set(filter(depends_on_length, wanted & seen)):
        lengths = equal_lengths(cohort, groups)
        rows = [row for row in rows if not (row[-2] in dependent and row[0] in lengths.longer)]
        if lengths.longer:
            cut = cohort.measured(lengths.longer, session_figures, measures=added, seconds=lengths.seconds)
            for session, figures in cut:
                rows += [r for r in _known_rows(session["id"], figures, lengths.longer) if r[-2] in dependent]
        rows = [row for row in rows if not (row[-2] in dependent and lengths.is_too_short(*row[1:5]))]
    return Figures(pd.DataFrame(rows, columns=[*_KEYS, "value"]), histograms, lengths)


def _known_rows(
    session_id: str, figures: dict[str, Any], people: Collection[str]
) -> Iterator[tuple[Any, ...]]:
    """`_KEYS` and the value, for each of these people's figures that has one."""
    for person, task, _, node, target, measure, value, *_ in figures["rows"]:
        if person in people and value is not None:
            yield person, session_id, task, node, target, measure, value
