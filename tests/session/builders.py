"""Made-up sessions at 100 Hz."""

import numpy as np

from micromove.measures.spikes import still_samples
from micromove.session.model import Node, Run, Session

RATE_HZ = 100


def speed_dps(seconds, seed=0, *, smoothing=3):
    """More smoothing gives fewer spikes."""
    noise = np.random.default_rng(seed).gamma(2, 20, round(seconds * RATE_HZ))
    return np.convolve(noise, np.hanning(smoothing + 2), "same")


def run_of(speed, start_s=0.0, *, rate_hz=RATE_HZ, **fields):
    knots, still = np.array([0, len(speed)]), still_samples(speed, rate_hz=rate_hz)
    fields = {"signal": speed, "clipped": np.zeros_like(still), **fields}
    return Run(knots, start_s + knots / rate_hz, still, **fields)


def session_of(runs_by_site, *, participant="p1", **fields):
    nodes = {site: Node(site, participant, "speed", tuple(runs)) for site, runs in runs_by_site.items()}
    defaults = {
        "duration_s": max(run.end_s for runs in runs_by_site.values() for run in runs),
        "nominal_rate_hz": RATE_HZ,
        "method": "peak",
        "signal": "angular-speed",
        "source": "files",
    }
    return Session(nodes, **(defaults | fields))
