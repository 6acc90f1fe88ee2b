"""Networks of phase locking, second by second (Torres et al. 2016)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints, as_floats, true_spans

EDGE_PLV = 0.85
_SHORTEST_STRETCH_S = 2


@dataclass(frozen=True, eq=False)
class Networks:
    degree: Ints  # [frame, node]
    clustering: Floats  # [frame, node]
    modules: Ints  # [frame]
    shared_module: Floats  # [node, node]: the share of frames
    synergies: list[list[int]]


def phase_locking(speeds: ArrayLike, *, rate_hz: float) -> Floats:
    """PLV [frame, node, node] in frames of 1 s.

    NaN where either of `speeds[node, sample]` misses a sample.
    """
    from scipy.signal import hilbert

    values = as_floats("speeds", speeds, shape=("node", "sample"))
    phasors = np.full(values.shape, np.nan, dtype=np.complex128)
    for speed, own in zip(values, phasors, strict=True):
        for start, stop in true_spans(~np.isnan(speed)):
            if stop - start >= _SHORTEST_STRETCH_S * rate_hz and np.ptp(speed[start:stop]):
                own[start:stop] = np.exp(1j * np.angle(hilbert(speed[start:stop] - speed[start:stop].mean())))
    size = max(round(rate_hz), 1)
    frames = phasors[:, : values.shape[1] // size * size].reshape(len(values), -1, size).transpose(1, 0, 2)
    return np.asarray(np.abs(frames @ frames.conj().transpose(0, 2, 1)) / size)


def locking_networks(plv: Floats) -> Networks:
    """Over the frames in which no node is missing.

    Module numbers mean nothing across frames, hence synergies.
    """
    whole = plv[~np.isnan(plv).any(axis=(1, 2))]
    if not len(whole) or plv.shape[1] < 2:
        raise InputError(
            f"Phase locking needs two or more nodes that all move for {_SHORTEST_STRETCH_S} s without a "
            "gap: record longer."
        )
    edges = (whole >= EDGE_PLV) & ~np.eye(plv.shape[1], dtype=bool)
    links = edges.astype(np.float64)
    degree = edges.sum(axis=2)
    clustering = ((links @ links) * links).sum(axis=2) / np.maximum(degree * (degree - 1), 1)
    distinct, which = np.unique(edges, axis=0, return_inverse=True)
    labels = np.array([_module_of_each(network) for network in distinct])[which.ravel()]
    shared = (labels[:, :, None] == labels[:, None]).mean(axis=0)
    groups = _module_of_each(shared - np.eye(len(shared)))
    synergies = [np.flatnonzero(groups == group).tolist() for group in range(groups.max() + 1)]
    return Networks(
        degree,
        clustering,
        labels.max(axis=1) + 1,
        shared,
        sorted(group for group in synergies if len(group) > 1),
    )


def _module_of_each(weights: Floats) -> Ints:
    import networkx as nx

    labels = np.arange(len(weights))
    if weights.any():
        for label, members in enumerate(
            nx.community.louvain_communities(nx.from_numpy_array(weights.astype(float)), seed=0)
        ):
            labels[list(members)] = label
    return labels
