import numpy as np
import pytest

from micromove.session import samples
from micromove.session.samples import Samples

AXES = np.random.default_rng(0).normal(size=(50, 3))
FLAGS = AXES[:, 0] > 0


def lazy(values):
    return Samples(values.shape, values.dtype, lambda start, stop: values[start:stop])


@pytest.mark.parametrize(
    "index",
    [
        7,
        -1,
        [3, -2, 3],
        [],
        [[1, 2], [40, 4]],
        FLAGS,
        AXES > 0,
        np.s_[::-3],
        np.s_[5:30, 1],
        np.s_[..., 2],
        (4, 1),
    ],
    ids=range(11),
)
def test_samples_are_indexed_as_an_array_is(monkeypatch, index):
    monkeypatch.setattr(samples, "PIECE_SAMPLES", 8)
    np.testing.assert_array_equal(lazy(AXES)[index], AXES[index], strict=True)


@pytest.mark.parametrize("index", [50, [-51], FLAGS[1:], [0.5]], ids=range(4))
def test_what_an_array_refuses_is_refused(index):
    with pytest.raises(IndexError):
        lazy(AXES)[index]


def test_samples_are_compared_and_masked_as_an_array_is():
    signal, still = lazy(AXES[:, 1].round()), lazy(FLAGS)

    np.testing.assert_array_equal(signal == 0, AXES[:, 1].round() == 0, strict=True)
    np.testing.assert_array_equal((2 * signal)[~still], 2 * AXES[~FLAGS, 1].round(), strict=True)
    np.testing.assert_array_equal(signal[still], AXES[FLAGS, 1].round(), strict=True)
