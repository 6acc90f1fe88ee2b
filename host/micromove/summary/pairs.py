"""The figures of every pair of nodes, combined over epochs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from micromove.measures.arrays import Flags, Floats
from micromove.measures.edge_test import EDGE_P
from micromove.measures.gamma import MIN_SPIKES
from micromove.measures.transfer import SURROGATES
from micromove.measures.windows import USABLE_WINDOW
from micromove.session.pairing import NO_CLOCK
from micromove.summary.epochs import HISTORIES, MIN_ROWS, Epoch
from micromove.summary.schema import Granger, Matrix, Reasons, TransferEntropy

_TOO_LITTLE = {
    "granger": f"a pair must move together for {MIN_ROWS} samples and {MIN_SPIKES} spikes each",
    "transfer_entropy": f"a pair must share a {USABLE_WINDOW}",
}


def pair_figures(
    names: list[str], epochs: Sequence[Epoch], granger: Granger | None, same_clock: Flags, absent: Reasons
) -> tuple[dict[str, Any], Reasons]:
    """Granger lags and transfer entropy, and why any are missing. `absent` says why a node takes no part."""
    figures: dict[str, Any] = {
        "granger": granger and granger.copy(),
        "transfer_entropy": _transfer(names, epochs),
    }
    reasons: Reasons = {}
    for key, counted in (("granger", "segments"), ("transfer_entropy", "windows")):
        matrices = figures[key]
        if matrices is None:
            if len(names) - len(absent) < 2:
                details = "".join(f"; {name}: {reason}" for name, reason in absent.items())
                reasons[key] = f"pair measures need two nodes{details}"
            else:
                reasons[key] = _TOO_LITTLE[key] if same_clock.any() else NO_CLOCK
            continue
        missing = (np.array(matrices[counted]) == 0) & ~np.eye(len(names), dtype=bool)
        if not missing.any():
            continue
        alone = (missing & missing.T).sum(axis=1) == len(names) - 1
        for node in np.flatnonzero(alone):
            fallback = _TOO_LITTLE[key] if same_clock[node].any() else NO_CLOCK
            reasons[f"{key}.{names[node]}"] = absent.get(names[node], fallback)
        for source, target in np.argwhere(missing & ~alone & ~alone[:, None]):
            reason = _TOO_LITTLE[key] if same_clock[source, target] else NO_CLOCK
            reasons[f"{key}.{names[source]}->{names[target]}"] = reason
    if granger is not None and np.sum(granger["edge"]) < len(names) * (len(names) - 1):
        reason = f"given only for an edge (p < {EDGE_P})"
        reasons |= {"granger.lag_s": reason, "granger.force": reason}
    return figures, reasons


def granger_figures(names: list[str], epochs: Sequence[Epoch]) -> Granger | None:
    """The summary's `granger`: medians over the epochs. None if no pair could be measured."""
    gc, lag_s, p, simultaneous = (
        np.array([getattr(epoch, key) for epoch in epochs]) for key in ("gc", "lag_s", "p", "simultaneous")
    )
    if np.isnan(gc).all():
        return None
    segments = np.count_nonzero(~np.isnan(gc), axis=0)
    median_p = median_over_epochs(p)
    edge = median_p < EDGE_P
    shown = edge & (p < EDGE_P)  # where a segment has no edge, its best lag is noise
    loops = zip(*(edge & edge.T).nonzero(), strict=True)
    return {
        "nodes": names,
        "gc": _listed(median_over_epochs(gc)),
        "lag_s": _listed(median_over_epochs(np.where(shown, lag_s, np.nan))),
        "p": _listed(median_p),
        "force": _listed(median_over_epochs(np.where(shown, gc / lag_s, np.nan))),
        "edge": edge.tolist(),
        "simultaneous": (median_over_epochs(simultaneous) > 0.5).tolist(),
        "edge_share": _listed(_per(np.sum(p < EDGE_P, axis=0), segments)),
        "segments": segments.tolist(),
        "feedback_loops": [[names[one], names[other]] for one, other in loops if one < other],
    }


def _transfer(names: list[str], epochs: Sequence[Epoch]) -> TransferEntropy | None:
    windows = np.sum([(~np.isnan(epoch.raw_bits)).sum(axis=0) for epoch in epochs], axis=0)
    if not windows.any():
        return None
    return {
        "nodes": names,
        "raw": _listed(
            _per(np.sum([np.nansum(epoch.raw_bits, axis=0) for epoch in epochs], axis=0), windows)
        ),
        "corrected": _listed(
            _per(np.sum([np.nansum(epoch.corrected_bits, axis=0) for epoch in epochs], axis=0), windows)
        ),
        "windows": windows.astype(int).tolist(),
        "k": HISTORIES["k"],
        "l": HISTORIES["l"],
        "u": HISTORIES["u"],
        "surrogates": SURROGATES,
    }


def median_over_epochs(values: Floats) -> Floats:
    """The median over the first axis without its NaNs, and with no warning where there is nothing else."""
    if len(values) == 1:
        return np.array(values[0])
    ordered, known = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    middles = np.take_along_axis(ordered, np.array([np.maximum(known - 1, 0) // 2, known // 2]), axis=0)
    return np.asarray(middles.mean(axis=0))


def _per(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)


def _listed(matrix: Floats) -> Matrix:
    return [[None if math.isnan(value) else value for value in row] for row in matrix.tolist()]
