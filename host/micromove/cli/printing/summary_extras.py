"""The figures of the added measures that fit in a terminal. `--json` has the rest."""

from collections.abc import Iterator, Mapping
from typing import Any

from micromove.cli.printing.layout import paragraph, table
from micromove.names import counted
from micromove.report.content import number
from micromove.summary.schema import Summary

# For each measure taken per node, its columns: heading, key and format.
_COLUMNS = {
    "trajectory": [("Gamma step", "median_step", ".3f")],
    "modes": [("dip p", "dip_p", "#.2g"), ("exp. share", "exponential_share", ".2f")],
    "dependence": [("depend. p", "p", "#.2g")],
    "entropy": [("binary bits", "binary_bits", ".3f"), ("Gamma bits", "gamma_binned_bits", ".2f")],
    "frequency": [("mean Hz", "mean_hz", ".2f")],
    "intensity": [("mean", "mean", ".3g"), ("SD", "sd", ".3g")],
}


def print_extras(summary: Summary) -> None:
    """Print what `--measures` added."""
    columns = [
        (measure, *column)
        for measure, shown in _COLUMNS.items()
        if measure in summary["provenance"]["measures"]
        for column in shown
    ]
    if columns and summary["nodes"]:
        print("\nMore figures by node")
        nodes: Mapping[str, Mapping[str, Any]] = summary["nodes"]
        rows = [
            [name, *(number((node[measure] or {}).get(key), spec) for measure, _, key, spec in columns)]
            for name, node in nodes.items()
        ]
        table(["node", *(column[1] for column in columns)], rows)
    results: list[Any] = [summary.get(measure) or {} for measure in summary["provenance"]["measures"]]
    notes = dict.fromkeys(result["note"] for result in results if "note" in result)
    lines = [*_lines(summary), *notes]
    if lines:
        print()
    for line in lines:
        paragraph(line, hanging="  ")


def _lines(summary: Summary) -> Iterator[str]:
    from micromove.summary.intensity import BANDS_HZ

    for name, node in summary["nodes"].items():
        if result := node.get("bands"):
            source = "axes" if result["axes"] else "signal"
            # The bands go by their limits, since walking fills the one that is named after rest tremor too.
            sizes = (
                f"{rms:.3g} from {low_hz:g} to {high_hz:g} Hz"
                for band, (low_hz, high_hz) in BANDS_HZ.items()
                if (rms := result[source].get(f"{band}_rms")) is not None
            )
            yield f"{name}, RMS of the {source}: {', '.join(sizes)}."
    if network := summary.get("network"):
        flows = [
            f"{key.replace('_', ' ')} GC {network[key]['gc']:.4f}"
            for key in ("upper_to_lower", "lower_to_upper")
            if network[key]
        ]
        yield f"Network: {', '.join(['GC asymmetry ' + number(network['gc_asymmetry'], '.2f'), *flows])}."
    for title, result in (
        ("Against shifted trains", summary.get("surrogates")),
        ("With lags in peaks", summary.get("peak_lags")),
    ):
        if result:
            yield f"{title}: {counted(sum(map(sum, result['edge'])), 'edge')}."
    if dyad := summary.get("dyad"):
        lead = dyad["lead"]
        for person, indexes in dyad["people"].items():
            yield (
                f"{person}: autonomy {number(indexes['autonomy'], '.3f')}, "
                f"control {number(indexes['control'], '.2f')}, agency {number(indexes['agency'], '.4f')}."
            )
        yield (
            f"Leader: {lead['leader']} (p = {lead['p']:.2g})."
            if lead["leader"]
            else f"No leader: {summary['unavailable']['dyad.lead.leader']}."
        )
    if synchrony := summary.get("synchrony"):
        groups = "; ".join(", ".join(group) for group in synchrony["synergies"]) or "none"
        yield (
            f"Phase locking: {synchrony['modules']:.1f} modules on average in {synchrony['frames']} frames. "
            f"Synergies: {groups}."
        )
    if coherence := summary.get("coherence"):
        is_above = [
            value > limit
            for row, limits in zip(coherence["maximum"], coherence["chance"], strict=True)
            for value, limit in zip(row, limits, strict=True)
            if value and limit
        ]
        yield f"Coherence is above chance in {sum(is_above) // 2} of {counted(len(is_above) // 2, 'pair')}."
    if result := summary.get("magnetometer"):
        yield (
            f"Magnetometers: cross-correlation {result['correlation']:.3f}, "
            f"and {result['correlation_high_pass']:.3f} above 6 Hz."
        )
    if result := summary.get("eeg"):
        yield (
            f"EEG: {sum(component['inside'] for component in result['components'])} of "
            f"{len(result['components'])} components lie inside the brain."
        )
    if result := summary.get("intervals"):
        medians = "; ".join(f"{pair} {value * 1000:.1f} ms" for pair, value in result["median_emd_s"].items())
        yield f"Intervals of {counted(len(result['sources']), 'source')}, median EMD: {medians or 'none'}."
    for name in ("whole_body", "lower_body"):
        if centre := (summary.get("positions") or {}).get(name):
            yield (
                f"Centre of mass, {name.replace('_', ' ')}: {number(centre['mean_speed_mps'], '.2f')} m/s, "
                f"stride index {number(centre['stride_index_m'], '.2f')} m, "
                f"over {centre['duration_s']:.1f} s."
            )
