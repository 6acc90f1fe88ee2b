"""Plots of pairs of nodes, of two people, and of positions."""

import numpy as np

from micromove.measures.geometry import delay_plane, path_speed
from micromove.report.body_network import MOST_EDGES, draw_network
from micromove.report.drawing import label_time, matrices
from micromove.report.page import COLOURS, Plot, new_figure, short
from micromove.summary.positions import paths_of
from micromove.summary.schema import Summary
from micromove.summary.section import Section

_MOST_POINTS = 3000


def granger_network(summary: Summary) -> Plot | None:
    """The edges as arrows on a body."""
    granger, nodes = summary["granger"], list(summary["nodes"].values())
    if not granger:
        return None
    is_dyad = len(summary["participants"]) > 1
    figure = new_figure(
        4.2 if is_dyad else 4.4 if len(nodes) < 9 else 6.2, 9 if is_dyad else 5.6 if len(nodes) < 9 else 7.6
    )
    axes = figure.subplots()
    lags_ms, gc = 1000 * np.array(granger["lag_s"], dtype=float), np.array(granger["gc"], dtype=float)
    colours = draw_network(
        axes,
        [node["participant"] for node in nodes],
        [node["site"] for node in nodes],
        lags_ms,
        gc,
        1000 * summary["provenance"]["max_lag_s"],
    )
    figure.colorbar(colours, ax=axes, label="lag (ms)", shrink=0.6)
    edges = np.sum(granger["edge"])
    some = f" The {MOST_EDGES} strongest of {edges} are drawn." if edges > MOST_EDGES else ""
    reading = (
        "An arrow runs from a node whose past helps to predict another; a larger circle has more of them. "
        f"It is prediction, not a nerve path.{some if edges else ' No pair has an edge here.'}"
    )
    return Plot("granger-network", "Granger network", reading, figure)


def granger_matrices(summary: Summary) -> Plot | None:
    """GC and lag of every pair."""
    if not (granger := summary["granger"]):
        return None
    panels = {"GC (no unit)": granger["gc"], "lag (ms)": 1000 * np.array(granger["lag_s"], dtype=float)}
    return Plot(
        "granger-matrices",
        "Granger matrices",
        "Rows predict columns. Only an edge has a lag; without one, even the brightest GC may be chance.",
        matrices(granger["nodes"], panels),
    )


def transfer_matrix(summary: Summary) -> Plot | None:
    """The corrected transfer entropy of every pair."""
    if not (transfer := summary["transfer_entropy"]):
        return None
    figure = matrices(transfer["nodes"], {"corrected TE (bits)": transfer["corrected"]}, centred=True)
    return Plot(
        "transfer-entropy",
        "Transfer entropy",
        "What a row's last spikes tell about a column's next. Unrelated nodes scatter around zero, "
        "both ways.",
        figure,
    )


def synchrony(summary: Summary) -> list[Plot]:
    """Phase locking between pairs, and the networks that it forms."""
    if not (result := summary.get("synchrony")):
        return []
    panels = {"mean PLV (no unit)": result["plv"], "share of seconds in one module": result["shared_module"]}
    pairs = matrices(result["nodes"], panels, directed=False, shares=panels)
    counts = new_figure(2.1)
    for axes, tally, step, label in zip(
        counts.subplots(1, 3),
        (result["degree_counts"], result["clustering_counts"], result["module_counts"]),
        (1, 0.1, 1),
        ("degree (edges)", "clustering coefficient", "modules"),
        strict=True,
    ):
        shares = np.divide(tally, sum(tally))
        axes.bar((np.arange(len(shares)) + 0.5 * (step < 1)) * step, shares, 0.85 * step, color=COLOURS[0])
        axes.locator_params(axis="x", integer=step == 1)
        axes.set(xlabel=label, ylabel="share")
    return [
        Plot(
            "synchrony",
            "Phase locking and synergies",
            "On the left, a bright pair keeps step, but any two parts of a like tempo do so for a second. On "
            "the right, a bright block is a synergy only if its pairs also pass a test of being related.",
            pairs,
        ),
        Plot(
            "synchrony-networks",
            "The network, second by second",
            "A node with no edge is a module by itself, so many modules mean little synchrony.",
            counts,
        ),
    ]


def coherence(summary: Summary) -> Plot | None:
    """Each pair's largest coherence, and its frequency."""
    if not (result := summary.get("coherence")):
        return None
    maximum, chance, frequency_hz = (
        np.array(result[key], dtype=float) for key in ("maximum", "chance", "frequency_hz")
    )
    label = "largest coherence (no unit)"
    panels = {label: maximum, "its frequency (Hz)": np.where(maximum > chance, frequency_hz, np.nan)}
    reading = (
        "Between amplitude trains. A frequency is shown only above chance, "
        f"which is about {np.nanmedian(chance):.2f} here."
    )
    figure = matrices(result["nodes"], panels, directed=False, shares=[label])
    return Plot("coherence", "Coherence", reading, figure)


def dyad(section: Section, summary: Summary) -> Plot | None:
    """The transfer between two people, and how alike their amplitudes are over time."""
    if not ((result := summary.get("dyad")) and result["emd"]):
        return None
    figure = new_figure(2.9)
    blocks, distance = figure.subplots(1, 2)
    bits = {
        f"{short(one, 14)} to {short(other, 14)}": value
        for one, row in result["transfer_blocks"].items()
        for other, value in row.items()
        if value is not None
    }
    blocks.barh(range(len(bits)), list(bits.values()), color=COLOURS[0], tick_label=list(bits))
    blocks.set(xlabel="mean corrected TE (bits)")
    blocks.locator_params(axis="x", nbins=4)
    blocks.invert_yaxis()
    distance.plot(
        result["emd"]["window_start_s"],
        np.array(result["emd"]["between_people"], dtype=float),
        ".",
        color=COLOURS[1],
    )
    distance.set(ylabel="EMD (amplitude)", ylim=(0, None))
    label_time(distance, section.session)
    return Plot(
        "dyad",
        "The two people",
        "Left: transfer within and between the two; only the test in the table says who leads. Right: "
        "lower means more alike amplitudes.",
        figure,
    )


def positions(section: Section, summary: Summary) -> Plot | None:
    """The centre of mass's path and speed, and one part's delay plane."""
    if not (result := summary.get("positions")):
        return None
    paths = paths_of(section)
    centre = paths.centres["whole_body"][0]
    shown = np.flatnonzero(~np.isnan(centre[:, 0]))
    tilts = {name: tilt for name, tilt in result["delay_plane_tilt_rad"].items() if tilt is not None}
    if not tilts:
        return None
    rows = slice(shown[0], min(shown[-1] + 1, shown[0] + _MOST_POINTS))
    figure = new_figure(2.9)
    path, speed, ring = figure.subplots(1, 3)
    one, other = sorted(np.argsort(np.nanstd(centre[rows], axis=0))[1:].tolist())
    path.plot(centre[rows, one], centre[rows, other], color=COLOURS[0])
    path.set(xlabel=f"{'xyz'[one]} (m)", ylabel=f"{'xyz'[other]} (m)", title="centre of mass")
    speed.plot(
        np.arange(rows.stop - rows.start) / paths.rate_hz,
        path_speed(centre[rows], rate_hz=paths.rate_hz),
        color=COLOURS[0],
        linewidth=0.9,
    )
    speed.set(xlabel="time in view (s)", ylabel="speed (m/s)", title="its speed")
    name = max(tilts, key=lambda name: float(np.nanstd(paths.distance(name))))
    ring.plot(
        *1000 * delay_plane(paths.distance(name)).projection[:_MOST_POINTS].T,
        ".",
        color=COLOURS[1],
        markersize=2,
        rasterized=True,
    )
    ring.set(xlabel="first axis (mm)", ylabel="second axis (mm)", title=f"delay plane of {short(name, 16)}")
    return Plot(
        "positions",
        "Centre of mass",
        "The part that swings most about the centre is on the right: "
        "a regular cycle leaves a ring with a hole.",
        figure,
    )


def intervals(summary: Summary) -> Plot | None:
    """The distances between the interval histograms of magnetometers, ECG and EEG."""
    if not ((result := summary.get("intervals")) and result["median_emd_s"]):
        return None
    figure = matrices(
        result["sources"], {"EMD (ms)": 1000 * np.array(result["emd_s"], dtype=float)}, directed=False
    )
    return Plot(
        "intervals",
        "Spike timing across signals",
        "Dark cells have alike histograms of intervals between spikes.",
        figure,
    )
