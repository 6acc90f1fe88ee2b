"""The figures that an analysis across people asks for, by session and with one value a person."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from micromove.cohort.lengths import EqualLengths, depends_on_length, equal_lengths
from micromove.cohort.members import Cohort
from micromove.cohort.session_figures import CELL, session_figures
from micromove.errors import InputError
from micromove.measures.arrays import Floats
from micromove.names import listed
from micromove.summary.selection import MEASURES

HEADLINE = (
    "gamma.shape",
    "gamma.scale",
    "gamma.mean",
    "gamma_intervals.mean",
    "gamma_intervals.scale",
    "autonomy",
    "agency",
)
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
    for person, task, _, node, target, measure, value, *_ in zip(*figures["columns"], strict=True):
        if person in people and value is not None:
            yield person, session_id, task, node, target, measure, value
