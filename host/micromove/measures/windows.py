"""The windows that autonomy and transfer entropy are taken in (Bermperidis, Rai and Torres 2023)."""

from dataclasses import dataclass

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats
from micromove.measures.entropy import approximate_entropy, embedding_delays
from micromove.measures.gamma import MIN_SPIKES

WINDOW_S = 7.8125  # the paper's 1000 samples at 128 Hz
MIN_PRESENT_SHARE = 0.9
USABLE_WINDOW = (
    f"{WINDOW_S:.1f} s window with {MIN_PRESENT_SHARE:.0%} of its samples recorded and moving, "
    f"and {MIN_SPIKES} spikes"
)
_MIN_M, _MAX_M = 2, 10


@dataclass(frozen=True, eq=False)
class Window:
    autonomy: float  # approximate entropy of the binary train, nats
    delay: int  # samples
    amplitudes: Floats


def window_samples(rate_hz: float) -> int:
    return int(WINDOW_S * rate_hz + 1e-9)


def binary_train(train: Floats) -> Floats:
    """1 at spikes, 0 between them, and NaN where the amplitude train is missing."""
    return np.sign(train)


def usable(trains: Floats) -> Flags:
    """Which of `trains[..., sample]`, each one window long, hold enough to be measured."""
    present = np.count_nonzero(~np.isnan(trains), axis=-1)
    spikes = np.count_nonzero(trains > 0, axis=-1)
    return np.asarray((present >= MIN_PRESENT_SHARE * trains.shape[-1]) & (spikes >= MIN_SPIKES))


def measure_windows(train: Floats, *, samples: int) -> list[Window]:
    """Cut an amplitude train into windows of `samples`, and measure the usable ones."""
    trains = train[: len(train) // samples * samples].reshape(-1, samples)
    trains = trains[usable(trains)]
    binary = binary_train(trains)
    windows = []
    for amplitude, bits, delay in zip(trains, binary, embedding_delays(binary).tolist(), strict=True):
        amplitudes = amplitude[amplitude > 0]
        m = round(np.count_nonzero(~np.isnan(bits)) / amplitudes.size)
        try:
            autonomy = approximate_entropy(bits, m=min(max(m, _MIN_M), _MAX_M), delay=delay)
        except InputError:  # at a low rate, the templates can be longer than the window
            continue
        windows.append(Window(autonomy, delay, amplitudes))
    return windows
