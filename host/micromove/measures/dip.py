"""Hartigan's dip: how far a sample's distribution function lies from the nearest one with a single mode.

After Hartigan and Hartigan (1985), The dip test of unimodality, doi:10.1214/aos/1176346577.
"""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np

from micromove.measures.arrays import Floats, Ints

TABLE = Path(__file__).with_name("dip_table.json")  # made by `python -m tools.make_dip_table`


def dip_statistic(values: Floats) -> float:
    """The dip of `values`, from 0 to 0.25.

    A distribution function with one mode is convex below it and concave above. The interval that holds
    the mode is narrowed until its convex and concave hulls lie no further apart than the misfit outside it.
    """
    x, counts = np.unique(values, return_counts=True)
    above = np.cumsum(counts).astype(np.float64)  # the top and the foot of each step
    below = above - counts
    low, high, misfit = 0, len(x) - 1, 1.0
    while low < high:
        span = slice(low, high + 1)
        convex, convex_corners = _hull(x[span], below[span], is_convex=True)
        concave, concave_corners = _hull(x[span], above[span], is_convex=False)
        gaps = concave - convex
        at_convex, at_concave = (at[gaps[at].argmax()] for at in (convex_corners, concave_corners))
        if max(gaps[at_convex], gaps[at_concave]) <= misfit:
            break
        if gaps[at_convex] > gaps[at_concave]:
            first, last = at_convex, concave_corners[concave_corners >= at_convex][0]
        else:
            first, last = convex_corners[convex_corners <= at_concave][-1], at_concave
        misfit = max(
            (above[span] - convex)[:first].max(initial=misfit),
            (concave - below[span])[last + 1 :].max(initial=misfit),
        )
        if (first, last) == (0, high - low):
            break
        low, high = low + int(first), low + int(last)
    return misfit / (2 * len(values))


def dip_p(dip: float, count: int) -> float:
    """How often `count` uniform values, the least favourable case of one mode, have a dip this large."""
    log_counts, scaled_dips, log_p = _table()
    place = float(np.interp(math.log(count), log_counts, range(len(log_counts))))
    fewer, more = scaled_dips[math.floor(place)], scaled_dips[math.ceil(place)]
    return math.exp(np.interp(dip * math.sqrt(count), fewer + place % 1 * (more - fewer), log_p))


def _hull(x: Floats, y: Floats, *, is_convex: bool) -> tuple[Floats, Ints]:
    """The greatest convex minorant or the least concave majorant at each `x`, and its corners."""
    from scipy.optimize import isotonic_regression

    widths = x[1:] - x[:-1]
    corners = isotonic_regression((y[1:] - y[:-1]) / widths, weights=widths, increasing=is_convex).blocks
    return np.interp(x, x[corners], y[corners]), np.asarray(corners, dtype=np.int64)


@cache
def _table() -> tuple[Floats, Floats, Floats]:
    """The logarithms of the counts, the dips [count, p] times the root of the count, and those of p."""
    table = json.loads(TABLE.read_text(encoding="utf-8"))
    return np.log(table["counts"]), np.array(table["scaled_dips"]), np.log(table["p"])
