"""Warnings about samples that were read rightly and would still mislead: copies, and runs cut to bits."""

from collections.abc import Iterator, Mapping

import numpy as np

from micromove.formats.assemble.recording import Recording
from micromove.measures.arrays import Floats
from micromove.names import counted, listed
from micromove.session.model import Node, Run
from micromove.session.samples import flagged_spans

_COMPARED_SAMPLES = 2000
_LEAST_COMPARED = 20
_COPY_CORRELATION = 0.999  # of the changes from sample to sample, in which two sensors' noise differs
_SPIKE_SAMPLES = 5  # a peak between two minima, each with a neighbour
_SHORT_GAP_S = 1.0
_LEAST_GAPS = 5


def copy_warnings(group: list[Recording]) -> Iterator[str]:
    """Warn of nodes that hold one signal, even if it is scaled or its axes are turned."""
    for spans in zip(*(recording.spans for recording in group), strict=False):
        signals = {name: _moving_samples(runs) for span in spans for name, runs in span.runs.items()}
        signals = {name: signal for name, signal in signals.items() if len(signal) >= _LEAST_COMPARED}
        if len(signals) < 2:
            continue
        names, count = list(signals), min(map(len, signals.values()))
        changes = np.diff([signal[:count] for signal in signals.values()])
        sizes = np.linalg.norm(changes, axis=1)
        are_copies = changes @ changes.T > _COPY_CORRELATION * np.outer(sizes, sizes)
        for alike in dict.fromkeys(tuple(np.flatnonzero(row)) for row in are_copies if row.sum() > 1):
            yield (
                f"{listed(names[at] for at in alike)} are copies of one signal, so figures between them "
                "mean nothing: keep only the real sensor's columns or file."
            )


def _moving_samples(runs: list[Run]) -> Floats:
    parts = [np.empty(0)]
    for run in runs[:200]:
        if run.signal is not None and sum(map(len, parts)) < _COMPARED_SAMPLES:
            still = flagged_spans(run.still, 0, run.samples)
            first = int(still[0, 1]) if len(still) and still[0, 0] == 0 else 0
            rows = slice(first, first + _COMPARED_SAMPLES)
            parts.append(run.signal[rows][~run.still[rows]])
    return np.concatenate(parts)[:_COMPARED_SAMPLES]


def loss_warnings(nodes: Mapping[str, Node]) -> Iterator[str]:
    """Warn of nodes that lose samples often, since no spike is taken across a gap."""
    holed = []
    for name, node in nodes.items():
        samples = np.array([run.samples for run in node.runs])
        lost_s = [gap.length_s for gap in node.gaps if gap.length_s < _SHORT_GAP_S]
        share = sum(lost_s) / (sum(lost_s) + sum(run.end_s - run.start_s for run in node.runs) or 1)
        if samples.size and samples[samples < _SPIKE_SAMPLES].sum() > samples.sum() / 2:
            outcome = "no spike" if samples.max() < _SPIKE_SAMPLES else "hardly a spike"
            yield (
                f"{name} is all gaps ({len(node.gaps)} of them): its longest run has "
                f"{counted(int(samples.max()), 'sample')}, so it yields {outcome}."
            )
        elif len(lost_s) >= _LEAST_GAPS and share > 0.01:
            holed.append(f"{name} ({share:.0%} in {len(lost_s)} gaps)")
    if holed:
        yield f"Samples are often missing, and no spike is taken across a gap: {listed(holed)}."
