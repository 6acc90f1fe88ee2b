"""One time grid for several nodes, and their continuous signals on it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from micromove.measures.arrays import Floats
from micromove.session.model import Run
from micromove.session.samples import Values

_ON_SAMPLE = 1e-4  # of a period


@dataclass(frozen=True)
class Grid:
    start_s: float
    rate_hz: float
    samples: int

    @classmethod
    def spanning(cls, runs: Iterable[Run], start_s: float, end_s: float) -> "Grid | None":
        """At the rate and phase of the longest run in that time."""
        inside = [run for run in runs if not run.unaligned and run.start_s < end_s and run.end_s > start_s]
        if not inside:
            return None
        longest = max(inside, key=lambda run: run.samples)
        first_s, last_s = (
            max(start_s, min(run.start_s for run in inside)),
            min(end_s, max(run.end_s for run in inside)),
        )
        first, stop = (
            np.ceil((np.array([first_s, last_s]) - longest.start_s) * longest.rate_hz - _ON_SAMPLE)
            .astype(int)
            .tolist()
        )
        return (
            cls(longest.start_s + first / longest.rate_hz, longest.rate_hz, stop - first)
            if stop > first
            else None
        )

    @property
    def end_s(self) -> float:
        return self.start_s + self.samples / self.rate_hz

    def place(
        self, runs: Iterable[Run], values_of: Callable[[Run], Values | None], *, mask_still: bool = True
    ) -> Floats:
        """[sample, column]: straight lines between a run's own samples, and NaN outside its runs."""
        result = np.full((self.samples, 1), np.nan)
        for run in runs:
            values = (
                None
                if run.unaligned or run.start_s >= self.end_s or run.end_s <= self.start_s
                else values_of(run)
            )
            if values is None:
                continue
            columns = math.prod(values.shape[1:])
            if result.shape[1] < columns:
                result = np.full((self.samples, columns), np.nan)
            edges = (run.time_s([0, run.samples - 1]) - self.start_s) * self.rate_hz
            cells = np.arange(
                max(math.ceil(edges[0] - _ON_SAMPLE), 0),
                min(math.floor(edges[1] + _ON_SAMPLE) + 1, self.samples),
            )
            position = np.interp(self.start_s + cells / self.rate_hz, run.knot_s, run.knot_index)
            nearest = np.minimum(np.rint(position).astype(np.int64), run.samples - 1)
            offset, near = position - nearest, values[nearest].reshape(-1, columns)
            if (is_between := np.abs(offset) >= _ON_SAMPLE).any():
                offset *= is_between
                neighbour = np.clip(nearest + np.sign(offset).astype(np.int64), 0, run.samples - 1)
                near = near + np.abs(offset)[:, None] * (values[neighbour].reshape(-1, columns) - near)
            result[cells] = near
            if mask_still:
                result[cells[run.still[nearest]]] = np.nan
        return result
