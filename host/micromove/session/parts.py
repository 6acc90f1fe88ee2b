"""A session's time, cut at its task borders or at the wearer's midnights."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta

import numpy as np

from micromove.session.model import Run, Session

_BORDER_SLACK_SAMPLES = 1e-3  # rounding must not push a task's first sample into the task before it


@dataclass(frozen=True)
class Part:
    """The time between two task borders, and the tasks that cover it."""

    start_s: float
    end_s: float
    tasks: frozenset[str]


def parts_of(session: Session) -> list[Part]:
    """Cut the session at every task border. Runs that overhang the session's ends are taken in."""
    runs = [run for node in session.nodes.values() for run in node.runs if run.unaligned is None]
    borders = {
        min([0.0, *(run.start_s for run in runs)]),
        max([session.duration_s, *(run.end_s for run in runs)]),
    }
    for segment in session.segments:
        borders |= {segment.start_s, segment.end_s}
    return [
        Part(start_s, end_s, frozenset(s.task for s in session.segments if s.start_s <= start_s < s.end_s))
        for start_s, end_s in itertools.pairwise(sorted(borders))
    ]


def pieces_in(runs: Sequence[Run], parts: Sequence[Part]) -> Iterator[list[tuple[Run, int, int]]]:
    """For each part, the runs in it with their first sample and stop there."""
    runs = [run for run in runs if run.unaligned is None]
    starts_s = [run.start_s for run in runs]
    ends_s = list(itertools.accumulate((run.end_s for run in runs), max))
    for part in parts:
        near = runs[bisect_left(ends_s, part.start_s) : bisect_left(starts_s, part.end_s)]
        pieces = [(run, _first_from(run, part.start_s), _first_from(run, part.end_s)) for run in near]
        yield [(run, start, stop) for run, start, stop in pieces if stop > start]


def local_days(session: Session) -> dict[str, tuple[float, float]]:
    """Where each of the wearer's days starts and ends in the session, by ISO date.

    A day is UTC's where only that clock is known, and there are none without a start.
    """
    start = session.start.local or session.start.utc
    if start is None:
        return {}
    start = start if start.tzinfo else start.replace(tzinfo=UTC)
    days, day, start_s = {}, start.date(), 0.0
    while start_s < session.duration_s - 1e-3:
        midnight = datetime.combine(day + timedelta(days=1), time(), start.tzinfo)
        end_s = min(midnight.timestamp() - start.timestamp(), session.duration_s)
        days[day.isoformat()] = (start_s, end_s)
        day, start_s = midnight.date(), end_s
    return days


def _first_from(run: Run, time_s: float) -> int:
    if not run.start_s < time_s < run.end_s:
        return 0 if time_s <= run.start_s else run.samples
    return math.ceil(np.interp(time_s, run.knot_s, run.knot_index) - _BORDER_SLACK_SAMPLES)
