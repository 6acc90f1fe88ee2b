"""Networks of phase locking, second by second (Torres et al. 2016)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats, Ints, as_floats, running_mean, true_spans
from micromove.measures.edge_test import edge_test, innovations_of

EDGE_PLV = 0.85
LINK_P = 0.01  # of any false link in the whole body
_SHORTEST_RUN_S = 2
_LEVEL_S = 2
_LEAST_STEADY_FRAMES = 20
_LEAST_SHARED = 0.1  # of the frames, for two nodes to be in a synergy

Phasors = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Networks:
    """The network of locked nodes in each frame, and the groups that keep forming in them."""

    degree: Ints  # [frame, node]
    clustering: Floats  # [frame, node]
    modules: Ints  # [frame]
    shared_module: Floats  # [node, node]: the share of frames
    synergies: list[list[int]]


def frame_phases(speeds: ArrayLike, *, rate_hz: float) -> Phasors:
    """The Hilbert phase of `speeds[node, sample]` as unit phasors [frame, node, sample], in frames of 1 s.

    The mean that is removed runs over 2 s. Against the whole recording's mean, everybody who stands still
    would have the same phase. A missing sample is NaN.
    """
    values = as_floats("speeds", speeds, shape=("node", "sample"))
    phasors = np.full(values.shape, np.nan, dtype=np.complex128)
    is_present = ~np.isnan(values)
    # Where nothing is missing, all nodes have one span, and are transformed together.
    for nodes in [slice(None)] if is_present.all() else [slice(at, at + 1) for at in range(len(values))]:
        for start, stop in true_spans(is_present[nodes].all(axis=0)).tolist():
            if stop - start >= _SHORTEST_RUN_S * rate_hz:
                runs = values[nodes, start:stop]
                level = running_mean(runs, np.ones_like(runs), round(_LEVEL_S * rate_hz))
                phasors[nodes, start:stop] = _hilbert_phasors(runs - level)
                phasors[nodes, start:stop][runs.min(axis=1) == runs.max(axis=1)] = np.nan
    size = max(round(rate_hz), 1)
    return phasors[:, : values.shape[1] // size * size].reshape(len(values), -1, size).transpose(1, 0, 2)


def _hilbert_phasors(signals: Floats) -> Phasors:
    """Each row's analytic signal at unit length. `scipy.signal` has it too, but takes a second to import."""
    samples = signals.shape[1]
    spectra = np.fft.rfft(signals)
    spectra[:, 1 : (samples + 1) // 2] *= 2
    analytic = np.fft.ifft(spectra, samples)
    analytic[analytic == 0] = 1
    return np.asarray(analytic * (1 / np.abs(analytic)))


def locking(phases: Phasors, *, frames_apart: int = 0) -> Phasors:
    """The mean phase difference [frame, node, node], whose length is the PLV. NaN if a sample is missing.

    With `frames_apart`, each node is set against the others' later frames, which shows the level of chance.
    """
    earlier, later = phases[: max(len(phases) - frames_apart, 0)], phases[frames_apart:]
    return np.asarray(earlier @ later.conj().transpose(0, 2, 1) / phases.shape[2])


def link_p(speeds: Floats, *, rate_hz: float, max_lag: int) -> Floats:
    """p [node, node] of two speeds' being related at all, at any lag up to `max_lag` either way."""
    test = edge_test(innovations_of(speeds, rate_hz), max_lag)
    return np.asarray(np.minimum(3 * np.minimum(np.minimum(test.p, test.p.T), test.simultaneous_p), 1))


def linked_pairs(differences: Phasors, p: Floats) -> Flags:
    """The pairs whose locking is more than a like tempo, which locks strangers for a second at a time.

    Either `p`, from `link_p`, holds over all pairs, or the two keep one phase difference throughout.
    """
    nodes = len(p)
    frames = np.count_nonzero(~np.isnan(differences), axis=0)
    is_steady = np.abs(np.nansum(differences, axis=0)) >= EDGE_PLV * np.maximum(frames, _LEAST_STEADY_FRAMES)
    return np.asarray((p * nodes * (nodes - 1) / 2 < LINK_P) | is_steady)


def locking_networks(plv: Floats, is_linked: Flags) -> Networks:
    """The networks of `plv[frame, node, node]`, over the frames in which no node is missing.

    Module numbers mean nothing across frames, so synergies are the communities in how often two linked
    nodes share a module.
    """
    whole = plv[~np.isnan(plv).any(axis=(1, 2))]
    if not len(whole) or plv.shape[1] < 2:
        raise InputError(
            f"Phase locking needs two or more nodes that all move for {_SHORTEST_RUN_S} s without a "
            "gap: record longer."
        )
    edges = (whole >= EDGE_PLV) & ~np.eye(plv.shape[1], dtype=bool)
    links = edges.astype(np.float64)
    degree = edges.sum(axis=2)
    clustering = ((links @ links) * links).sum(axis=2) / np.maximum(degree * (degree - 1), 1)
    labels = np.array([_modules_of_frame(network.tobytes(), len(network)) for network in edges])
    shared = (labels[:, :, None] == labels[:, None]).mean(axis=0)
    groups = _module_of_each((shared - np.eye(len(shared))) * (is_linked & (shared >= _LEAST_SHARED)))
    synergies = [np.flatnonzero(groups == group).tolist() for group in range(groups.max() + 1)]
    return Networks(
        degree,
        clustering,
        labels.max(axis=1) + 1,
        shared,
        sorted(group for group in synergies if len(group) > 1),
    )


@lru_cache(maxsize=1024)
def _modules_of_frame(edges: bytes, nodes: int) -> Ints:
    """A body of few nodes forms the same few networks again and again."""
    return _module_of_each(np.frombuffer(edges, dtype=bool).reshape(nodes, nodes))


def _module_of_each(weights: Floats) -> Ints:
    is_joined = (weights > 0) | np.eye(len(weights), dtype=bool)
    is_plain = weights.dtype == bool or is_joined.sum(axis=1).max() <= 2
    if is_plain and ((is_joined @ is_joined) == is_joined).all():  # each clique, or each pair, is a module
        return np.unique(is_joined.argmax(axis=1), return_inverse=True)[1]
    import networkx as nx

    # Between two equally good modules, rounding can make networkx move a node to and fro for ever.
    tie_breaks = 1e-6 * np.random.default_rng(0).random(weights.shape)
    graph = nx.from_numpy_array(weights * (1 + tie_breaks + tie_breaks.T))
    labels = np.arange(len(weights))
    for label, members in enumerate(nx.community.louvain_communities(graph, seed=0) if weights.any() else ()):
        labels[list(members)] = label
    return labels
