"""What a session's report says in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from micromove.names import counted, listed
from micromove.report.content import nsr, number
from micromove.session.preparation import UNPREPARED, Preparation
from micromove.summary.schema import Granger, Summary


def findings(summary: Summary) -> Iterator[str]:
    """The sentences that a report opens with."""
    nodes = summary["nodes"]
    if nodes:
        poorest = min(nodes, key=lambda name: nodes[name]["coverage"])
        still = np.mean([node["still_share"] or 0 for node in nodes.values()])
        covered = (
            "All of the time was recorded"
            if nodes[poorest]["coverage"] > 0.9995
            else f"Coverage is lowest at {poorest}, with {nodes[poorest]['coverage']:.1%}"
        )
        yield covered + (f"; {still:.1%} of what was recorded was still, and is left out." if still else ".")
    yield from _day(summary)
    fits = {name: fit for name, node in nodes.items() if (fit := node["gamma"])}
    fitted = sorted(fits, key=lambda name: fits[name]["scale"])
    if len(fitted) == 1:
        fit = fits[fitted[0]]
        yield (f"The noise-to-signal ratio (NSR) at {fitted[0]} is {nsr(fit)}, from {fit['count']} spikes.")
    elif fitted:
        low, high = fits[fitted[0]], fits[fitted[-1]]
        overlap = "; their intervals overlap" if low["scale_ci"][1] >= high["scale_ci"][0] else ""
        yield (
            f"The noise-to-signal ratio (NSR) runs from {nsr(low)} at {fitted[0]} to "
            f"{nsr(high)} at {fitted[-1]}{overlap}."
        )
    elif nodes:
        yield "No node has enough spikes for a Gamma fit."
    if fitted and len(summary.get("states") or ()) > 1:
        yield "That NSR pools all that the wearer did. To compare, use that of one state, given below."
    if granger := summary["granger"]:
        yield _edges(granger) + (f" {granger['note']}" if "note" in granger else "")
    if (synchrony := summary.get("synchrony")) and synchrony["synergies"]:
        yield (
            "Groups that most often keep step: "
            f"{'; '.join(listed(group) for group in synchrony['synergies'][:4])}."
        )
    if dyad := summary.get("dyad"):
        lead = dyad["lead"]
        yield (
            f"{lead['leader']} leads the other (p = {lead['p']:.2g}, {lead['windows']} windows)."
            if lead["leader"]
            else f"No leader is declared: {summary['unavailable']['dyad.lead.leader']}."
        )
    if summary["channels"]:
        yield f"The recording has {counted(len(summary['channels']), 'channel')} of EEG or ECG."
    if summary["warnings"]:
        yield f"See {counted(len(summary['warnings']), 'warning')} under Data quality."


def _day(summary: Summary) -> Iterator[str]:
    if activity := summary.get("activity"):
        walked_s, lain_s = (activity["seconds"][state] for state in ("walking", "lying"))
        lying = "" if lain_s is None else f", and {lain_s / 60:.1f} min of lying"
        yield f"The trunk sensor shows {number(walked_s, '.1f', times=1 / 60)} min of walking{lying}."
    tremors = {name: tremor for name, node in summary["nodes"].items() if (tremor := node.get("tremor"))}
    if shares := [f"{tremor['share']:.1%} of the windows at {name}" for name, tremor in tremors.items()]:
        yield f"The rule for rest tremor holds in {listed(shares)}."


def _edges(granger: Granger) -> str:
    gc, edge = np.array(granger["gc"], dtype=float), np.array(granger["edge"])
    tested = np.count_nonzero(~np.isnan(gc))
    text = (
        f"There is a Granger edge in {edge.sum()} of {counted(int(tested), 'directed pair')}; between "
        "unrelated people, about 1 pair in 100 has one."
    )
    if edge.any():
        source, target = np.unravel_index(np.where(edge, gc, 0).argmax(), gc.shape)
        text += (
            f" The strongest runs from {granger['nodes'][source]} to {granger['nodes'][target]}, "
            f"with a lag of {number(granger['lag_s'][source][target], '.0f', times=1000)} ms."
        )
    if simultaneous := int(np.sum(granger["simultaneous"])) // 2:
        pairs = counted(simultaneous, "pair")
        text += f" In {pairs}, the two move together within the timing error, so no lag is given."
    return text


_STATES_METHOD = (
    "Walking was found in the trunk's acceleration at 13 Hz with mobgap (GsdIonescu, with cadence from "
    "IcdHKLeeImproved), whose limit for a step was lowered from 0.1 to 0.04 g for faint sequences of 20 s or "
    "more. Lying was a tilt of over 60 degrees against the direction while walking, for 8 s or more. A "
    "minute or more of stillness was counted as still or not worn, which says nothing about sleep."
)
_TREMOR_METHOD = (
    "A window of 4 s at a wrist or hand was rest tremor if the gyro's power from 3 to 8 Hz dominated while "
    "the arm rested, and was strongest between 3 and 7.25 Hz. This rule was checked against another "
    "algorithm and against no clinician, and rhythmic work such as brushing teeth can pass for tremor."
)


def daily_methods(*, has_states: bool, has_tremor: bool) -> list[str]:
    """A paragraph on how states were found and one on rest tremor, each only if it was done."""
    return [_STATES_METHOD] * has_states + [_TREMOR_METHOD] * has_tremor


def preparation_methods(preparation: Preparation) -> Iterator[str]:
    """A sentence for each thing that was done to even out the sensors."""
    if preparation["removes_bias"]:
        yield "The gyroscope's bias, its median at rest, was removed wherever there was rest."
    if cutoff_hz := preparation["low_pass_hz"]:
        yield f"The axes passed a zero-phase low-pass with half gain at {cutoff_hz:g} Hz."


def _preparation(provenance: Mapping[str, Any]) -> Iterator[str]:
    if "joints" in provenance:
        yield (
            "Each site is a joint: one segment's angular velocity less its neighbour's, with orientations "
            f"from {provenance['orientation']}."
        )
    yield from preparation_methods(provenance.get("preparation", UNPREPARED))


def methods(summary: Summary) -> str:
    """A methods paragraph that holds only what was done to this session."""
    provenance = summary["provenance"]
    text = [f"Data were analysed with micromove {provenance['software']['micromove']}."]
    if summary["nodes"]:
        resampled = provenance["resampled_from_hz"]
        rate = f"resampled from {resampled:g} to " if resampled else "sampled at "
        mean = "a running mean" if summary["running_mean"] else "the mean"
        peaks = (
            "its peaks"
            if summary["method"] == "peak"
            else f"the peaks of its absolute deviation from {mean} of its peaks (Ryu and Torres 2022)"
        )
        text += [
            f"The signal was {summary['signal'].replace('-', ' ')} as a Euclidean norm, "
            f"{rate}{summary['nominal_rate_hz']:g} Hz at {counted(len(summary['nodes']), 'site')}.",
            *_preparation(provenance),
            f"Micro-movement spikes were taken from {peaks}, with amplitude P/(P+A), "
            "A being the mean between the adjacent minima (Torres et al. 2016).",
            "Missing samples, and seconds in which a gyroscope showed stillness, "
            "were masked and never filled.",
            "Amplitudes were fitted with a Gamma distribution by maximum likelihood, with intervals from a "
            "jackknife over blocks of 2 s; "
            "its scale is the noise-to-signal ratio (NSR), and control is -ln NSR.",
            "Autonomy is the approximate entropy of the binary train, "
            f"averaged over windows of {provenance['window_samples']} samples (Bermperidis, "
            "Rai and Torres 2023).",
        ]
    extras = {
        "granger": (
            "Granger causality between amplitude trains was fitted by least squares at single lags up to "
            f"{provenance['max_lag_s']} s (Bermperidis et al. 2021); "
            f"an edge is p < {provenance['edge_p']}, after Šidák's correction for the lags, in a test of the "
            "cross-correlation between the trains less their 1 s running mean and a tenth-order "
            "autoregression. Lags within one sample and the timing error were given no direction."
        ),
        "transfer_entropy": (
            "Transfer entropy between binary trains used histories of 4 samples, "
            "less its mean over 20 short circular shifts of the source."
        ),
        "dyad": (
            "A person was said to lead if their net transfer entropy differed from zero over windows "
            "(sign-flip test, p < 0.01)."
        ),
        "synchrony": (
            "Phase locking was taken from the Hilbert phase, after a 2 s running mean was removed, in 1 s "
            "frames, with edges at 0.85 and modules by the Louvain method."
        ),
        "coherence": "Coherence between amplitude trains used Welch's method with 2 s Hann segments.",
        "intervals": (
            "Histograms of intervals in magnetometer, ECG or EEG signals, at up to 60 Hz, "
            "were compared by earth mover's distance."
        ),
        "eeg": (
            "EEG was robustly average-referenced, filtered to 1-100 Hz and decomposed by Infomax; "
            "a component was inside the brain if its dipole lay within 83 mm of the centre of an 85 mm "
            "four-shell sphere."
        ),
        "positions": (
            "The centre of mass was the mean of the segments' positions, weighted by usual segment lengths."
        ),
    }
    return " ".join([*text, *(sentence for key, sentence in extras.items() if summary.get(key))])
