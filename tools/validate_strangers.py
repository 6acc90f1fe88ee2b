"""Measure how often nodes of different people get a Granger edge, which can only be a false one.

    python -m tools.validate_strangers TABLE TABLE...

Each table is one person's walk, without gaps and at one rate. Exits 1 if a rate is above the target.
"""

import argparse
import itertools
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from micromove.errors import MicromoveError
from micromove.formats import read_session
from micromove.measures.spikes import still_samples
from micromove.session.axes import norm
from micromove.session.model import Run, Session
from micromove.summary import summarize

TARGET_SHARE = 0.03
STILLNESS_S = 30
# Mid-second, so that part of the stillness shares a second with movement and escapes the mask.
_STILLNESS_FROM_S = 20.5
_GYRO_NOISE_DPS = {"none": None, "zeros": 0.0, "noise": 0.05}


@dataclass(frozen=True)
class Edges:
    found: int
    pairs: int
    corrected_bits: float  # mean corrected transfer entropy

    @property
    def share(self) -> float:
        return self.found / self.pairs


def count_edges(walks: Sequence[Session], stillness: str = "none") -> tuple[Edges, Edges]:
    """Between people, then within them, with all walks cut to the shortest and summarised as one session."""
    rate_hz, rng = walks[0].nominal_rate_hz, np.random.default_rng(0)
    samples = min(node.runs[0].samples for walk in walks for node in walk.nodes.values())
    nodes = {}
    for person, walk in enumerate(walks):
        for site, node in walk.nodes.items():
            speed = norm(node.runs[0].axes["gyr"][:samples])
            if (noise_dps := _GYRO_NOISE_DPS[stillness]) is not None:
                rest = norm(rng.normal(0, noise_dps, (round(STILLNESS_S * rate_hz), 3)))
                speed = np.insert(speed, round(_STILLNESS_FROM_S * rate_hz), rest)
            knots, still = np.array([0, len(speed)]), still_samples(speed, rate_hz=rate_hz)
            run = Run(knots, knots / rate_hz, still, np.zeros_like(still), speed)
            nodes[f"{person}/{site}"] = replace(node, participant=str(person), runs=(run,))
    summary = summarize(replace(walks[0], nodes=nodes, duration_s=run.end_s))
    people = np.array([node.participant for node in nodes.values()])
    edge = np.array(summary["granger"]["edge"])
    tested = ~np.isnan(np.array(summary["granger"]["p"], dtype=float))
    bits = np.array(summary["transfer_entropy"]["corrected"], dtype=float)
    between, within = (
        Edges(int(edge[pairs].sum()), int(pairs.sum()), float(np.nanmean(bits[pairs])))
        for pairs in (tested & (people[:, None] != people), tested & (people[:, None] == people))
    )
    return between, within


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", type=Path, nargs="+")
    tables = parser.parse_args().tables
    if len(tables) < 2:
        parser.error("name the walks of at least two people")
    try:
        walks = [read_session([table]) for table in tables]
    except MicromoveError as error:
        parser.error(str(error))
    worst = 0.0
    for method, stillness in itertools.product(("peak", "deviation"), _GYRO_NOISE_DPS):
        between, within = count_edges([replace(walk, method=method) for walk in walks], stillness)
        worst = max(worst, between.share)
        print(f"method {method}, shared stillness: {stillness}")
        for name, edges in (("between people", between), ("within a person", within)):
            print(
                f"  {name}: {edges.found} of {edges.pairs} pairs ({edges.share:.1%}), "
                f"mean corrected transfer entropy {edges.corrected_bits:.4f} bits"
            )
    print(f"worst between people {worst:.1%}, target {TARGET_SHARE:.0%}")
    return int(worst > TARGET_SHARE)


if __name__ == "__main__":
    sys.exit(main())
