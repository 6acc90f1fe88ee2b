"""Transfer entropy between binary trains, raw and corrected by circular shifts."""

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints, as_count, as_floats, count_logs, overlapping
from micromove.public import public

SURROGATES = 20
_SEED = 0
_ALIGNED_SDS = 4
_MAX_HISTORY = 32
_MAX_TABLE_CELLS = 1 << 20


@public
def transfer_entropy(source: ArrayLike, target: ArrayLike, *, k: int, l: int, u: int = 1) -> float:
    """Plug-in transfer entropy in bits from one binary train to another, not corrected for bias.

    It is what `source[n-u-l+1 .. n-u]` tells about `target[n]` beyond `target[n-k .. n-1]`. Rows that hold
    a NaN are left out. Long histories on short trains give mostly bias: compare with shifted sources.

    Args:
        source: A train of 0 and 1, with NaN for a missing sample.
        target: Another, on the same samples.
        k: The target's history in samples, at most 32.
        l: The source's history in samples, at most 32.
        u: The samples from the end of the source's history to the sample that is predicted.

    Returns:
        The mean transfer entropy of a sample, in bits.
    """
    k, l = as_count("k", k, most=_MAX_HISTORY), as_count("l", l, most=_MAX_HISTORY)
    u = as_count("u", u)
    source_train, target_train = _as_binary("source", source), _as_binary("target", target)
    if source_train.size != target_train.size:
        raise InputError(
            f"source has {source_train.size} samples and target {target_train.size}: "
            "put both trains on one time grid."
        )
    first = max(k, u + l - 1)
    if target_train.size > first:
        sources = _Sources(_number(_patterns(source_train, l))[None, first - u : -u])
        bits = float(sources.transfer_bits(target_train, k, first)[0])
        if not np.isnan(bits):
            return bits
    raise InputError(
        f"The trains have no row without NaN for k={k}, l={l} and u={u}: "
        "pass longer trains or shorter histories."
    )


def transfer_matrix(trains: Floats, *, k: int, l: int, u: int = 1) -> Floats:
    """`transfer_entropy` [source, target] among binary `trains[node, sample]`, with NaN on the diagonal."""
    return _shifted_bits(trains, np.array([0]), k, l, u)[:, 0]


def window_transfer(trains: Floats, *, k: int, l: int, u: int) -> tuple[Floats, Floats]:
    """Raw and corrected transfer entropy [source, target] among binary `trains[node, sample]`, in bits.

    The correction is the mean over circular shifts of the source that just clear both histories. Longer
    shifts would also undo a change of spike rate that the two share, and count that as transfer.
    """
    steps = k + l + u + 1 + 2 * np.arange(SURROGATES // 2)
    bits = _shifted_bits(trains, np.concatenate([[0], steps, -steps]), k, l, u)
    shifted = np.sort(bits[:, 1:], axis=1)
    # A shift that lines up a true link at a longer lag shows no bias, so it is left out.
    lower, middle, upper = (shifted[:, [SURROGATES * quarter // 4]] for quarter in (1, 2, 3))
    is_bias = ~(shifted > middle + _ALIGNED_SDS * (upper - lower) / 1.35)
    return bits[:, 0], bits[:, 0] - (shifted * is_bias).sum(axis=1) / is_bias.sum(axis=1)


def directed_transfer(trains: Floats, *, k: int, l: int, u: int, min_shift: int) -> Floats:
    """Corrected transfer entropy [source, target] in bits, for setting one direction against the other.

    Its seeded shifts are at least `min_shift` samples either way, so that no true link can leak into the
    correction and turn the direction round. What the two merely share adds to both directions alike.
    """
    longest = trains.shape[1] - min_shift
    shifts = np.random.default_rng(_SEED).integers(min_shift, longest, SURROGATES, endpoint=True)
    bits = _shifted_bits(trains, np.append(0, shifts), k, l, u)
    return np.asarray(bits[:, 0] - bits[:, 1:].mean(axis=1))


def _shifted_bits(trains: Floats, shifts: Ints, k: int, l: int, u: int) -> Floats:
    """[source, shift, target]."""
    nodes, samples = trains.shape
    first = max(k, u + l - 1)
    states = np.array([_number(_patterns(train, l)) for train in trains])
    rotations = overlapping(np.concatenate([states, states], axis=1), samples - first, 1)
    shifted = rotations[:, (first - u - shifts) % samples]
    bits = np.full((nodes, len(shifts), nodes), np.nan)
    if nodes == 2:  # counting all sources at once would spend half the time on each node against itself
        for source, target in ((0, 1), (1, 0)):
            bits[source, :, target] = _Sources(shifted[source]).transfer_bits(trains[target], k, first)
        return bits
    sources = _Sources(shifted.reshape(-1, samples - first))
    for target, train in enumerate(trains):
        bits[:, :, target] = sources.transfer_bits(train, k, first).reshape(nodes, -1)
        bits[target, :, target] = np.nan
    return bits


def _as_binary(name: str, values: ArrayLike) -> Floats:
    train = as_floats(name, values)
    if not ((train == 0) | (train == 1) | np.isnan(train)).all():
        raise InputError(f"{name} holds values other than 0, 1 and NaN: pass the binary spike train.")
    return train


def _patterns(train: Floats, length: int) -> Ints:
    """The `length` bits that end at each sample, wrapping round the start; -1 if one is missing."""
    # The weights' sum is exact in a float, and a missing bit outweighs all the others.
    bits = np.fmax(train, -(2.0**length))
    wrapped = np.concatenate([bits[bits.size - length + 1 :], bits])
    return np.maximum(np.convolve(wrapped, 2.0 ** np.arange(length), "valid"), -1).astype(np.int64)


def _number(patterns: Ints) -> Ints:
    """Number the patterns that occur from 1, to keep the count tables small. Missing ones get 0."""
    patterns = patterns + 1
    if patterns.max() > patterns.size:
        return np.unique(np.append(0, patterns), return_inverse=True)[1][1:]
    occurs = np.bincount(patterns) > 0
    occurs[0] = False
    return occurs.cumsum(dtype=np.int64)[patterns]


class _Sources:
    """Numbered source histories [source, row], ready to be counted against any target in one pass."""

    def __init__(self, states: Ints) -> None:
        self._states = states
        self._shape = (int(states.max()) + 1, len(states))
        self._cells = states * len(states) + np.arange(len(states))[:, None]
        self._count_bits = count_logs(states.shape[1]) / np.log(2)

    def transfer_bits(self, target: Floats, k: int, first: int) -> Floats:
        """One value per source, NaN if it shares no whole row with `target[first:]`."""
        history = _number(_patterns(target, k)[first - 1 : -1])
        history[np.isnan(target[first:])] = 0
        outcome = history * 2 + (target[first:] == 1)
        block = self._shape[0] * self._shape[1]
        cells = (int(history.max()) + 1) * 2 * block
        if cells > _MAX_TABLE_CELLS:
            return np.array([self._sparse_bits(outcome, states) for states in self._states])
        table = np.bincount((self._cells + outcome * block).ravel(), minlength=cells)
        joint = table.reshape(-1, 2, *self._shape)[1:, :, 1:]  # [history, next, source state, source]
        alone = joint.sum(axis=2)
        total = (
            self._count_bits[joint].sum(axis=(0, 1, 2))
            - self._count_bits[joint.sum(axis=1)].sum(axis=(0, 1))
            - self._count_bits[alone].sum(axis=(0, 1))
            + self._count_bits[alone.sum(axis=1)].sum(axis=0)
        )
        rows = alone.sum(axis=(0, 1))
        return np.asarray(np.maximum(total, 0) / np.where(rows > 0, rows, np.nan))

    def _sparse_bits(self, outcome: Ints, states: Ints) -> float:
        """The same sums by sorting, for histories whose table would not fit."""
        whole = (outcome > 1) & (states > 0)
        if not whole.any():
            return np.nan
        outcome, states, width = outcome[whole], states[whole], self._shape[0]
        joint, given_both, alone, given_history = (
            self._count_bits[np.unique(cells, return_counts=True)[1]].sum()
            for cells in (outcome * width + states, outcome // 2 * width + states, outcome, outcome // 2)
        )
        return max(float(joint - given_both - alone + given_history), 0.0) / outcome.size
