"""Plots of single nodes: what was recorded, its spikes and their distributions."""

from dataclasses import replace

import numpy as np
from matplotlib.patches import Patch

from micromove.measures.arrays import Floats, thinned
from micromove.measures.windows import WINDOW_S
from micromove.report.drawing import grid_of, label_time, log_axes
from micromove.report.page import COLOURS, GREY, MARKERS, Plot, new_figure, short
from micromove.session.axes import SIGNAL_UNITS
from micromove.session.samples import flagged_spans, is_inside
from micromove.summary.nodes import MeasuredTrack
from micromove.summary.schema import NodeSummary
from micromove.summary.section import Section

_CELLS = 1200
_EXCERPT_S = 6
_MOST_TRACES = 4
_MOST_HISTOGRAMS = 24
_MOST_LINES = 6
_MOST_TASK_LABELS = 24
_STATES = {
    "not recorded": "#ffffff",
    "moving": COLOURS[0],
    "still": COLOURS[5],
    "time unknown": GREY,
    "clipped": COLOURS[4],
}


def coverage(section: Section) -> Plot:
    """When each sensor recorded, moved and clipped."""
    from matplotlib.colors import ListedColormap

    session = section.session
    nodes = {**session.nodes, **session.channels}
    middles_s = (np.arange(_CELLS) + 0.5) * session.duration_s / _CELLS
    states = np.zeros((len(nodes), _CELLS))
    for row, node in zip(states, nodes.values(), strict=True):
        for run in node.runs:
            cells = slice(*np.searchsorted(middles_s, [run.start_s, run.end_s]))
            index = np.interp(middles_s[cells], run.knot_s, run.knot_index).astype(np.int64)
            row[cells] = (
                3 if run.unaligned else 1 + is_inside(flagged_spans(run.still, 0, run.samples), index)
            )
            clipped_s = run.time_s(flagged_spans(run.clipped, 0, run.samples)[:, 0])
            row[np.clip((clipped_s / session.duration_s * _CELLS).astype(int), 0, _CELLS - 1)] = 4
    tasks = session.segments[:_MOST_TASK_LABELS]
    figure = new_figure(1.1 + min(0.24 * len(nodes), 6.5) + 0.7 * bool(tasks))
    axes = figure.subplots()
    extent = (0, session.duration_s, len(nodes) - 0.5, -0.5)
    axes.imshow(
        states,
        cmap=ListedColormap([*_STATES.values()]),
        vmin=0,
        vmax=4,
        aspect="auto",
        interpolation="none",
        extent=extent,
    )
    axes.hlines(
        np.arange(len(nodes) - 1) + 0.5, 0, extent[1], color="white", linewidth=min(3, 50 / len(nodes))
    )
    axes.set_yticks(range(len(nodes)), map(short, nodes), fontsize=min(9, 380 / len(nodes)))
    label_time(axes, session)
    if tasks:
        borders_s = [time_s for segment in session.segments for time_s in (segment.start_s, segment.end_s)]
        axes.vlines(borders_s, extent[2], extent[3], color="black", linewidth=0.7)
        middles = [(segment.start_s + segment.end_s) / 2 for segment in tasks]
        axes.secondary_xaxis("top").set_xticks(
            middles,
            [short(segment.task, 16) for segment in tasks],
            rotation=30 * (len(tasks) > 5),
            ha="left" if len(tasks) > 5 else "center",
        )
    handles = [Patch(facecolor=colour, edgecolor="#555555", label=state) for state, colour in _STATES.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return Plot(
        "coverage",
        "What was recorded",
        "Each row is a sensor. Only moving time enters the measures; the table counts gaps too short to see.",
        figure,
    )


def excerpt(section: Section) -> Plot | None:
    """A few seconds of signal and spikes."""
    session = section.session
    aligned = replace(section, unaligned={})
    some_s = [
        thinned((piece.times_s for piece in aligned.spike_pieces(name)), 10_000) for name in section.names
    ]
    if not (everyone_s := np.concatenate([[], *some_s])).size:
        return None
    middle_s = float(np.quantile(everyone_s, 0.5, method="lower"))
    start_s = max(0.0, min(middle_s - _EXCERPT_S / 2, session.duration_s - _EXCERPT_S))
    end_s = min(start_s + _EXCERPT_S, session.duration_s)
    shown = aligned.between(start_s, end_s)
    times_s = {
        name: np.concatenate([[], *(piece.times_s for piece in shown.spike_pieces(name))])
        for name in section.names
    }
    with_signal = [name for name, node in session.nodes.items() if node.has_signal] or section.names
    traced = with_signal[:: -(-len(with_signal) // _MOST_TRACES)]
    raster_in = min(0.3 + 0.17 * len(times_s), 5)
    figure = new_figure(0.7 + 1.05 * len(traced) + raster_in)
    *panels, raster = figure.subplots(
        len(traced) + 1, sharex=True, height_ratios=[1] * len(traced) + [raster_in]
    )
    for axes, name in zip(panels, traced, strict=True):
        shown_s = times_s[name]
        runs = [
            run
            for run in session.nodes[name].runs
            if not run.unaligned and run.start_s < end_s and run.end_s > start_s
        ]
        for run in runs:
            first, stop = np.interp([start_s, end_s], run.knot_s, run.knot_index).astype(int)
            spikes = np.rint(
                np.interp(
                    shown_s[(shown_s >= run.start_s) & (shown_s < run.end_s - 1e-9)],
                    run.knot_s,
                    run.knot_index,
                )
            ).astype(int)
            if run.signal is not None:
                axes.plot(
                    run.time_s(np.arange(first, stop)),
                    run.signal[first:stop],
                    color=COLOURS[0],
                    linewidth=0.9,
                )
                axes.plot(run.time_s(spikes), run.signal[spikes], ".", color=COLOURS[1], markersize=4)
            elif run.unit_spikes is not None:
                peaks = run.unit_spikes.peak[np.isin(run.unit_spikes.index, spikes)]
                axes.vlines(run.time_s(spikes), 0, peaks, color=COLOURS[1], linewidth=1)
        axes.set_title(short(name, 60), loc="left", pad=2)
        axes.set_ylabel(SIGNAL_UNITS[session.signal])
    raster.eventplot(
        list(times_s.values()),
        lineoffsets=range(len(times_s)),
        linelengths=0.7,
        linewidths=0.7,
        colors="black",
    )
    raster.set_yticks(range(len(times_s)), map(short, times_s), fontsize=min(9, 280 / len(times_s)))
    raster.set(xlim=(start_s, end_s), ylim=(len(times_s) - 0.4, -0.6))
    label_time(raster, session)
    kept = (
        "with a dot on each spike"
        if session.nodes[traced[0]].has_signal
        else "of which only the height of each peak was kept"
    )
    reading = (
        f"An excerpt from the middle. Above is the {session.signal.replace('-', ' ')}, {kept}. Below are "
        "the times of every node's spikes."
    )
    return Plot("spikes", "Signal and spikes", reading, figure)


def histograms(section: Section, nodes: dict[str, NodeSummary]) -> Plot | None:
    """Each node's amplitudes under the distributions that were fitted to them."""
    from scipy.stats import expon, gamma, norm

    fitted = [name for name, node in nodes.items() if node["gamma"]]
    if not fitted:
        return None
    figure, panels = grid_of(min(len(fitted), _MOST_HISTOGRAMS), row_in=1.45 if len(fitted) > 4 else 2.2)
    top = max(float(np.quantile(section.amplitudes(name), 0.995)) for name in fitted)
    across = np.linspace(0.5, top, 200)[1:]
    for axes, name in zip(panels, fitted, strict=False):
        node, amplitudes = nodes[name], section.amplitudes(name)
        counts, edges = np.histogram(amplitudes, 30, (0.5, top))
        density = counts / len(amplitudes) / np.diff(edges)
        axes.stairs(density, edges, fill=True, color=GREY)
        if fit := node["gamma"]:
            axes.plot(
                across, gamma.pdf(across, fit["shape"], scale=fit["scale"]), color=COLOURS[0], label="Gamma"
            )
        if shifted := node["gamma_shifted"]:
            axes.plot(
                across,
                gamma.pdf(across, shifted["shape"], 0.5, shifted["scale"]),
                "--",
                color=COLOURS[1],
                label="Gamma from 0.5",
            )
        if modes := node.get("modes"):
            mixture = modes["gaussian_share"] * norm.pdf(across, modes["gaussian_mean"], modes["gaussian_sd"])
            if scale := modes["exponential_scale"]:
                mixture += modes["exponential_share"] * expon.pdf(across, 0.5, scale)
            axes.plot(across, mixture, ":", color="black", label="exponential + Gaussian")
        axes.locator_params("x", nbins=5)
        axes.set(title=short(name), ylim=(0, 1.15 * density.max() or 1), xlim=(0.5, top))
    figure.supylabel("density", fontsize=9)
    for axes in panels[-panels[0].get_gridspec().ncols :]:  # type: ignore[union-attr]
        axes.set_xlabel("amplitude (no unit)")
    figure.legend(
        *max((axes.get_legend_handles_labels() for axes in panels), key=lambda pair: len(pair[0])),
        loc="outside lower center",
        ncols=3 if len(panels) > 1 else 2,
    )
    some = f" The first {_MOST_HISTOGRAMS} nodes are shown." if len(fitted) > _MOST_HISTOGRAMS else ""
    reading = (
        "Near 0.5 a peak barely rises above its surroundings. NSR comes from the solid curve, "
        f"so see how well that fits.{some}"
    )
    return Plot("histograms", "Spike amplitudes and their fits", reading, figure)


def gamma_plane(nodes: dict[str, NodeSummary]) -> Plot | None:
    """Each node's shape and scale, and the course of two of them."""
    fits = sorted(
        ((name, node["gamma"]) for name, node in nodes.items() if node["gamma"]),
        key=lambda pair: pair[1]["scale"],
    )
    if not fits:
        return None
    paths = [(name, path) for name, _ in fits if (path := nodes[name].get("trajectory"))]
    figure = new_figure(max(3.3, min(0.17 * len(fits), 7)), 9 if paths else 5.5)
    plane, *others = figure.subplots(1, 1 + bool(paths), squeeze=False)[0]
    for at, (name, fit) in enumerate(fits):
        errors = np.abs(
            [np.subtract(fit["scale_ci"], fit["scale"]), np.subtract(fit["shape_ci"], fit["shape"])]
        )[:, :, None]
        plane.errorbar(
            fit["shape"], fit["scale"], *errors, fmt="o", color=COLOURS[0], markersize=4, linewidth=0.8
        )
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "relpos": (0, 0.5)}
        plane.annotate(
            short(name, 22),
            (fit["shape"], fit["scale"]),
            (1.03, (at + 0.5) / len(fits)),
            textcoords="axes fraction",
            va="center",
            fontsize=min(8, 400 / len(fits)),
            arrowprops=line,
            zorder=0,
        )
    for axes in others:
        chosen = [paths[at] for at in dict.fromkeys((0, len(paths) - 1))]
        for (name, path), colour, marker in zip(chosen, COLOURS, MARKERS, strict=False):
            shape, scale = path["shape"][:60], path["scale"][:60]
            axes.plot(
                shape, scale, marker=marker, color=colour, linewidth=0.7, markersize=3.5, label=short(name)
            )
            axes.plot(shape[0], scale[0], marker=marker, color=colour, markersize=9, fillstyle="none")
        axes.legend()
    for axes in figure.axes:
        log_axes(axes)
        axes.set(xlabel="shape (no unit)", ylabel="scale = NSR (no unit)")
    reading = "Down and to the right means less noise; bars are 95% intervals."
    if paths:
        reading += (
            " The right panel follows the steadiest and the noisiest node through the recording: it starts "
            "at the ringed point, and has a point for each 100 spikes, up to 60 points."
        )
    return Plot("gamma-plane", "Gamma plane", reading, figure)


def indexes_over_time(section: Section) -> Plot | None:
    """Autonomy and control, window by window."""
    session = section.session
    series = {}
    for name in section.names:
        tracks = [item.tracks[name] for item in section.parts if name in item.tracks]
        if tables := [_window_table(item) for item in tracks if item.windows]:
            series[name] = np.hstack(tables)
    if not series:
        return None
    is_map = len(series) > _MOST_LINES
    figure = new_figure(min(1.2 + 0.36 * len(series), 9) if is_map else 4)
    panels = figure.subplots(2, sharex=True)
    width_s = max(WINDOW_S, session.duration_s / 150)  # longer sessions show means of several windows
    for axes, row, title in zip(panels, (1, 2), ("autonomy (nats)", "control (-ln NSR)"), strict=True):
        values = np.concatenate([table[row] for table in series.values()])
        for at, (name, table) in enumerate(series.items()):
            cells = (table[0] // width_s).astype(int) if width_s > WINDOW_S else np.arange(table.shape[1])
            starts_s, means = (
                np.bincount(cells, table[key])[np.unique(cells)] / np.bincount(cells)[np.unique(cells)]
                for key in (0, row)
            )
            if is_map:
                edges = np.column_stack(
                    [starts_s, np.minimum(starts_s + width_s, np.append(starts_s[1:], np.inf))]
                ).ravel()
                shown = np.column_stack([means, np.full(len(means), np.nan)]).ravel()[None, :-1]
                image = axes.pcolormesh(
                    edges,
                    [at - 0.5, at + 0.5],
                    shown,
                    vmin=np.nanmin(values),
                    vmax=np.nanmax(values),
                    rasterized=True,
                )
            else:
                breaks = np.flatnonzero(np.diff(starts_s) > 2 * width_s) + 1
                times, shown = (
                    np.insert(starts_s + width_s / 2, breaks, np.nan),
                    np.insert(means, breaks, np.nan),
                )
                axes.plot(
                    times,
                    shown,
                    marker=MARKERS[at],
                    color=COLOURS[at],
                    markersize=3.5,
                    linewidth=1,
                    label=short(name),
                )
        if is_map:
            figure.colorbar(image, label=title)
            axes.set_yticks(range(len(series)), map(short, series), fontsize=min(8, 240 / len(series)))
            axes.invert_yaxis()
        else:
            axes.set_ylabel(title)
    panels[1].set_xlim(0, session.duration_s)
    label_time(panels[1], session)
    if not is_map:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    reading = (
        "Higher autonomy is a less predictable spike train, and higher control is steadier amplitudes. "
        "Blanks are windows that could not be used."
    )
    return Plot("indexes", "Autonomy and control over time", reading, figure)


def _window_table(item: MeasuredTrack) -> Floats:
    """[3, window]: each window's start in seconds, its autonomy and its control."""
    starts_s = item.track.time_s(np.array([window.start for window in item.windows]))
    autonomy, nsr = ([getattr(window, key) for window in item.windows] for key in ("autonomy", "nsr"))
    return np.array([starts_s, autonomy, -np.log(nsr)])
