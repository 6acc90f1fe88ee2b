"""The windows that autonomy and transfer entropy are taken in (Bermperidis, Rai and Torres 2023)."""

import math
from dataclasses import dataclass

import numpy as np

from micromove.measures.arrays import Flags, Floats, Ints
from micromove.measures.entropy import binary_entropies, embedding_delays
from micromove.measures.gamma import MIN_SPIKES, gamma_scales

WINDOW_S = 7.8125  # the paper's 1000 samples at 128 Hz
MIN_PRESENT_SHARE = 0.9
USABLE_WINDOW = (
    f"{WINDOW_S:.1f} s window with {MIN_PRESENT_SHARE:.0%} of its samples recorded and moving, "
    f"and {MIN_SPIKES} spikes"
)
_MIN_M, _MAX_M = 2, 10


@dataclass(frozen=True, slots=True)
class Window:
    """The figures of one usable window."""

    autonomy: float  # approximate entropy of the binary train, nats
    delay: int  # samples
    nsr: float  # NaN if the amplitudes are all alike
    spikes: int
    start: int  # its first sample
    samples: int  # those that are not masked


def window_samples(rate_hz: float) -> int:
    """How many samples a window has at this rate."""
    return int(WINDOW_S * rate_hz + 1e-9)


def binary_train(train: Floats) -> Floats:
    """1 at spikes, 0 between them, and NaN where the amplitude train is missing."""
    return np.sign(train)


def usable(trains: Floats) -> Flags:
    """Which of `trains[..., sample]`, each one window long, hold enough to be measured."""
    present = np.count_nonzero(~np.isnan(trains), axis=-1)
    spikes = np.count_nonzero(trains > 0, axis=-1)
    return np.asarray((present >= MIN_PRESENT_SHARE * trains.shape[-1]) & (spikes >= MIN_SPIKES))


def measure_windows(trains: Floats, starts: Ints) -> dict[int, Window]:
    """Measure the usable ones of the amplitude `trains[window, sample]`, and give them by their row.

    `starts` numbers each one's first sample.
    """
    kept, samples = np.flatnonzero(usable(trains)), trains.shape[1]
    if not len(kept):
        return {}
    trains = trains if len(kept) == len(trains) else trains[kept]
    is_spike = trains > 0
    spikes, present = is_spike.sum(axis=1), samples - np.isnan(trains).sum(axis=1)
    delays, lengths = embedding_delays(trains), np.clip(np.rint(present / spikes), _MIN_M, _MAX_M).astype(int)
    autonomy = np.empty(len(kept))
    for m, delay in set(zip(lengths.tolist(), delays.tolist(), strict=True)):
        alike = (lengths == m) & (delays == delay)
        autonomy[alike] = binary_entropies(trains[alike], m=m, delay=delay)
    nsr = gamma_scales(trains[is_spike], np.cumsum(spikes) - spikes)
    columns = (kept, autonomy, delays, nsr, spikes, starts[kept], present)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    # At a low rate, the templates can be longer than the window.
    return {number: Window(*row) for number, *row in rows if not math.isnan(row[0])}
