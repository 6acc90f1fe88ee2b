"""Each kernel and its peer, in one run on one input, with one thread each."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import neurokit2
import numpy as np
import pyinform
from scipy import signal
from statsmodels.regression.linear_model import OLS
from threadpoolctl import threadpool_limits

from micromove import approximate_entropy, granger_lags
from micromove.measures.arrays import Floats
from micromove.measures.spectra import coherence
from micromove.measures.spikes import extract_mms
from micromove.measures.transfer import transfer_matrix

_RATE_HZ = 60
_SAMPLED_PAIRS = 6
_LEAST_TIMED_S = 1.0


@dataclass(frozen=True)
class Race:
    name: str
    least_ratio: float
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    peer_share: float = 1  # of the work, where the peer does only a sample


def trains(nodes: int, samples: int) -> Floats:
    """Amplitude trains of smoothed noise, with a spike about every fifth sample."""
    result = np.zeros((nodes, samples))
    for train, noise in zip(result, np.random.default_rng(0).gamma(2, 20, result.shape), strict=True):
        spikes = extract_mms(np.convolve(noise, np.hanning(5), "same"))
        train[spikes.index] = spikes.amplitude
    return result


def races() -> Iterator[Race]:
    body, windows = trains(23, 10_800), trains(10, 1000)
    pairs = [(at, at + 1) for at in range(_SAMPLED_PAIRS)]
    yield Race(
        "Granger, 23 nodes x 10,800 samples x 30 lags; statsmodels",
        1000,
        lambda: granger_lags(body, max_lag=30).gc[tuple(np.transpose(pairs))],
        lambda: [
            max(_least_squares_gc(body[one], body[other], lag) for lag in range(1, 31))
            for one, other in pairs
        ],
        _SAMPLED_PAIRS / (23 * 22),
    )
    yield _entropy_race("binary", 100, np.sign(windows))
    yield _entropy_race("amplitude", 5, windows)
    bits = np.sign(trains(6, 1000))
    states = bits.astype(np.int32)
    yield Race(
        "transfer entropy, 30 pairs x 1000 samples, k = 20, l = 1; pyinform",
        10,
        lambda: transfer_matrix(bits, k=20, l=1)[~np.eye(6, dtype=bool)],
        lambda: [
            pyinform.transfer_entropy(one, other, k=20) for one, other in itertools.permutations(states, 2)
        ],
    )
    rows, columns = np.triu_indices(23, 1)
    firsts, seconds = body[rows], body[columns]
    yield Race(
        "coherence, 253 pairs x 10,800 samples; one scipy.signal.coherence call",
        10,
        lambda: coherence(body, rate_hz=_RATE_HZ).spectrum[:, rows, columns].T,
        lambda: signal.coherence(firsts, seconds, fs=_RATE_HZ, nperseg=2 * _RATE_HZ)[1],
    )


def _entropy_race(kind: str, least_ratio: float, windows: Floats) -> Race:
    return Race(
        f"approximate entropy, 10 {kind} windows x 1000 samples, m = 5; neurokit2",
        least_ratio,
        lambda: [approximate_entropy(window, m=5, delay=2) for window in windows],
        lambda: [neurokit2.entropy_approximate(window, delay=2, dimension=5)[0] for window in windows],
    )


def _least_squares_gc(source: Floats, target: Floats, lag: int) -> float:
    design = np.column_stack([np.ones(len(target) - lag), target[:-lag], source[:-lag]])
    return float(np.log(OLS(target[lag:], design[:, :2]).fit().ssr / OLS(target[lag:], design).fit().ssr))


def _best_s(work: Callable[[], Any]) -> float:
    times_s: list[float] = []
    while len(times_s) < 3 or sum(times_s) < _LEAST_TIMED_S:
        began_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - began_s)
    return min(times_s)


def figures() -> Iterator[tuple[str, bool]]:
    for race in races():
        with threadpool_limits(1):
            difference = np.abs(np.subtract(race.ours(), race.peer())).max()
            ours_s, peer_s = _best_s(race.ours), _best_s(race.peer) / race.peer_share
        yield (
            f"{race.name}: {ours_s * 1000:.2f} ms against {peer_s * 1000:.0f} ms, {peer_s / ours_s:.0f}x "
            f"(at least {race.least_ratio}x); largest difference {difference:.0e}",
            peer_s / ours_s >= race.least_ratio and difference < 1e-9,
        )
