"""What the Granger matrices say about the body as a whole, and two other ways to fill them."""

from contextlib import suppress
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats
from micromove.measures.causal_tests import SHIFTS, asymmetry, granger_surrogate_p
from micromove.measures.edge_test import EDGE_P
from micromove.measures.granger import granger_lags
from micromove.session.body import place_of
from micromove.session.model import Session
from micromove.session.pairing import same_clock
from micromove.summary.epochs import Epoch, max_lag_samples
from micromove.summary.pairs import median_over_epochs
from micromove.summary.section import Section

MAX_LAG_PEAKS = 10


def network(section: Section) -> dict[str, Any]:
    """Each node's degrees, the asymmetries, the flow between upper and lower body, and the feet's forces."""
    granger = section.granger
    if granger is None:
        raise InputError("It needs Granger lags, which this section has none of.")
    gc, lag_s = (np.array(granger[key], dtype=float) for key in ("gc", "lag_s"))
    edge, nodes = np.array(granger["edge"]), list(section.session.nodes.values())
    tested = ~np.isnan(gc).all(axis=0)
    places = [place_of(node.site) for node in nodes]
    upper, lower = (
        np.array([place is not None and place.is_lower == wanted for place in places])
        for wanted in (False, True)
    )
    same_person = np.array([[one.participant == other.participant for other in nodes] for one in nodes])
    figures = {
        "out_degree": dict(zip(section.names, np.where(tested, edge.sum(axis=1), None), strict=True)),
        "in_degree": dict(zip(section.names, np.where(tested, edge.sum(axis=0), None), strict=True)),
        "gc_asymmetry": asymmetry(gc),
        "lag_asymmetry": asymmetry(lag_s),
        "upper_to_lower": _flow(gc, lag_s, np.outer(upper, lower) & same_person),
        "lower_to_upper": _flow(gc, lag_s, np.outer(lower, upper) & same_person),
        "feet": _feet(section, edge),
    }
    reasons = {"feet": "it needs the nodes left_foot and right_foot"} if figures["feet"] is None else {}
    if np.isnan(asymmetry(lag_s)):
        reasons["lag_asymmetry"] = "it needs a pair with an edge each way"
    if figures["upper_to_lower"] is None:
        reasons |= dict.fromkeys(
            ["upper_to_lower", "lower_to_upper"], "it needs known sites on the upper and the lower body"
        )
    return figures | {"unavailable": reasons}


def _flow(gc: Floats, lag_s: Floats, pairs: Flags) -> dict[str, Any] | None:
    pairs = pairs & ~np.isnan(gc)
    lags_s = lag_s[pairs & ~np.isnan(lag_s)]
    if not pairs.any():
        return None
    return {
        "gc": gc[pairs].mean(),
        "pairs": pairs.sum(),
        "edges": len(lags_s),
        "lag_s": lags_s.mean() if len(lags_s) else None,
    }


def _feet(section: Section, edge: Flags) -> dict[str, Any] | None:
    """The forces are given with or without an edge, since a cohort needs them for everybody."""
    if not {"left_foot", "right_foot"} <= set(section.names):
        return None
    left, right = (section.names.index(f"{side}_foot") for side in ("left", "right"))
    force = median_over_epochs(np.array([epoch.gc / epoch.lag_s for epoch in section.epochs]))
    return {
        key: {"force": force[source, target], "edge": edge[source, target]}
        for key, source, target in (("left_to_right", left, right), ("right_to_left", right, left))
    }


def surrogates(section: Section) -> dict[str, Any]:
    """The edges again, with p from rotating the trains against each other."""
    p = median_over_epochs(np.array(list(section.by_epoch(_surrogate_p))))
    return {"nodes": section.names, "p": p, "edge": p < EDGE_P, "shifts": SHIFTS}


def peak_lags(section: Section) -> dict[str, Any]:
    """Granger lags that count peaks instead of samples."""
    by_epoch = np.array(list(section.by_epoch(_lags_in_peaks)))
    if np.isnan(by_epoch).all():
        raise InputError(f"It needs runs of over {MAX_LAG_PEAKS} spikes in which no node has a gap.")
    gc, lag, p = median_over_epochs(by_epoch)
    return {
        "nodes": section.names,
        "gc": gc,
        "lag_peaks": np.where(p < EDGE_P, lag, np.nan),
        "p": p,
        "edge": p < EDGE_P,
        "note": (
            "Nodes' peak counts drift apart, so a lag in peaks is no fixed time and finds few true edges."
        ),
    }


def _surrogate_p(_: Session, epoch: Epoch, trains: Floats) -> Floats:
    max_lag, second = max_lag_samples(epoch.grid.rate_hz), round(epoch.grid.rate_hz)
    p = granger_surrogate_p(trains, max_lag=max_lag, min_shift=second, unsure_lag=epoch.unsure_lag)
    return np.where(np.isnan(epoch.p), np.nan, p)


def _lags_in_peaks(session: Session, _: Epoch, trains: Floats) -> Floats:
    """GC, the lag of an edge, and p."""
    active = np.flatnonzero((trains > 0).any(axis=1))
    matrices = np.full((3, len(trains), len(trains)), np.nan)
    with suppress(InputError):
        result = granger_lags(trains[active], max_lag=MAX_LAG_PEAKS, lag_unit="peaks", unsure_lag=0)
        matrices[:, active[:, None], active] = result.gc, np.where(result.edge, result.lag, np.nan), result.p
    return np.where(same_clock(session), matrices, np.nan)
