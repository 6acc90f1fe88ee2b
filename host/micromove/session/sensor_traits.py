"""The traits of each node's gyro, from the axes as they were recorded."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from micromove.measures.sensor import GyroTraits, gyro_traits
from micromove.session.axes import JOINT_SIGNALS
from micromove.session.model import Node, Session

_MOST_STEPS = 40
_STEP_S = 30
_TRAITS: WeakKeyDictionary[Node, GyroTraits] = WeakKeyDictionary()


def sensor_traits(session: Session, name: str) -> dict[str, float | None]:
    """A node's traits before any filter, with the bias as its length. A joint has none."""
    original = session.resampled_from or session
    node = None if session.signal in JOINT_SIGNALS else original.nodes.get(name)
    traits = traits_of(node, original.nominal_rate_hz) if node else GyroTraits(None, None, None)
    return {
        "noise_dps": traits.noise_dps,
        "bandwidth_hz": traits.bandwidth_hz,
        "bias_dps": math.hypot(*traits.bias_dps) if traits.bias_dps else None,
    }


def why_no_traits(session: Session) -> str:
    """The reason for a trait that is None."""
    if session.signal in JOINT_SIGNALS:
        return "a joint is no single sensor"
    return "it needs the gyro's axes, with a few seconds of rest in them"


def traits_of(node: Node, rate_hz: float) -> GyroTraits:
    """From up to 20 minutes, spread over the recording. They are estimated once for each node."""
    if node not in _TRAITS:
        _TRAITS[node] = _estimated(node, rate_hz)
    return _TRAITS[node]


def _estimated(node: Node, rate_hz: float) -> GyroTraits:
    second = max(round(rate_hz), 1)
    steps = [
        (run, start)
        for run in node.runs
        if "gyr" in run.axes
        for start in range(0, run.samples, _STEP_S * second)
    ]
    seconds = [np.empty((0, second, 3))]
    for run, start in steps[:: max(math.ceil(len(steps) / _MOST_STEPS), 1)]:
        axes = run.axes["gyr"][start : min(start + _STEP_S * second, run.samples)]
        seconds.append(axes[: len(axes) // second * second].reshape(-1, second, 3))
    return gyro_traits(np.concatenate(seconds), rate_hz)
