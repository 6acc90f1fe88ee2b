"""Plots of groups of people."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from micromove.cohort.compare import Comparison, cumulative_shares
from micromove.cohort.schema import ComparisonResult, EvaluationResult, Space, SweepResult, TrackResult
from micromove.cohort.session_figures import AMPLITUDE_EDGES
from micromove.cohort.statistics import SIGNIFICANT_Q
from micromove.report.body_network import draw_network
from micromove.report.cohort_tables import place
from micromove.report.drawing import grid_of, log_axes
from micromove.report.page import COLOURS, GREY, MARKERS, Plot, new_figure, short
from micromove.summary.epochs import MAX_LAG_S

_MOST_PANELS = 16
_LEAST_EDGE_SHARE = 0.25
_SHOWN_SHARE = 0.999  # of each group's spikes lie within the axis of amplitudes


def _style_of(at: int) -> dict[str, Any]:
    return {"color": COLOURS[at % len(COLOURS)], "marker": MARKERS[at % len(MARKERS)]}


def scatter_groups(axes: Axes, x: Any, y: Any, labels: Any, names: Sequence[Any]) -> None:
    """Draw a point for each person. The largest group comes first, so that it hides no other."""
    for at, name in enumerate(names):
        inside = np.asarray(labels) == name
        size = 22 if len(inside) < 80 else 9
        axes.scatter(
            np.asarray(x)[inside],
            np.asarray(y)[inside],
            s=size,
            alpha=0.75,
            linewidths=0,
            zorder=3 - inside.mean(),
            **_style_of(at),
        )


def add_legend(figure: Figure, names: Sequence[Any], *, lines: bool = False) -> None:
    """Name the groups under a figure."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], linestyle="-" if lines else "", **_style_of(at)) for at in range(len(names))]
    figure.legend(
        handles, [short(str(name)) for name in names], loc="outside lower center", ncols=min(len(names), 3)
    )


def panels_for(titles: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    """A figure with a labelled panel for each title. If there are too many, the last panel says so."""
    figure, panels = grid_of(min(len(titles), _MOST_PANELS), row_in=2.5)
    for axes, title in zip(panels, titles, strict=False):
        axes.set(title=short(title, 34), xlabel=x_label, ylabel=y_label)
    if left_out := len(titles) - len(panels):
        panels[-1].set_title(f"{panels[-1].get_title()}\n(and {left_out} more, not drawn)")
    return figure, panels


def plane_plots(comparison: Comparison) -> Iterator[Plot]:
    """The people on the Gamma plane and in moment space, and the groups' amplitudes."""
    planes = [plane for plane in comparison.document["gamma_plane"] if not plane["task"]]
    names, nodes = list(comparison.document["groups"]), [plane["node"] for plane in planes]
    if not planes:
        return
    figure, panels = panels_for(nodes, "shape", "scale (NSR)")
    moments, moment_panels = panels_for(nodes, "mean amplitude", "variance")
    for axes, moment_axes, plane in zip(panels, moment_panels, planes, strict=False):
        people, law = pd.DataFrame(plane["people"]), plane["power_law"]
        scatter_groups(axes, people["shape"], people["scale"], people["group"], names)
        ends = np.array([people["shape"].min(), people["shape"].max()])
        axes.plot(ends, np.exp(law["intercept"]) * ends ** law["slope"], color="black", linewidth=0.7)
        axes.axvline(plane["median_shape"], color=GREY, zorder=0)
        axes.axhline(plane["median_scale"], color=GREY, zorder=0)
        log_axes(axes)
        scatter_groups(moment_axes, people["mean"], people["variance"], people["group"], names)
        moment_axes.locator_params(nbins=4)
    add_legend(figure, names)
    add_legend(moments, names)
    yield Plot(
        "gamma-plane",
        "Gamma plane",
        "A point is a person. Grey lines are the medians and the black one the power law: "
        "the upper left is noisier and more skewed, the lower right steadier.",
        figure,
    )
    yield Plot(
        "moments",
        "Moment space",
        "Mean and variance of each person's fitted distribution. "
        "Its skewness and kurtosis follow from the shape above.",
        moments,
    )

    shares = {
        site: by_group
        for site, counts in comparison.figures.histograms.items()
        if (by_group := cumulative_shares(counts, comparison.groups))
    }
    if shares:
        figure, panels = panels_for(list(shares), "spike amplitude", "share of spikes up to it")
        for axes, by_group in zip(panels, shares.values(), strict=False):
            for name, curves in by_group.items():
                axes.plot(
                    AMPLITUDE_EDGES[1:],
                    curves.mean(axis=0),
                    markevery=20,
                    markersize=3,
                    **_style_of(names.index(name)),
                )
            least = np.min([curves.mean(axis=0) for curves in by_group.values()], axis=0)
            axes.set_xlim(0.5, AMPLITUDE_EDGES[1:][np.argmax(least >= _SHOWN_SHARE)])
        add_legend(figure, names, lines=True)
        yield Plot(
            "amplitudes",
            "Spike amplitudes",
            "Each group's mean cumulative distribution. A curve further right has larger spikes.",
            figure,
        )


def effect_plot(result: ComparisonResult) -> Plot | None:
    """The size of the group difference for each node, task and measure."""
    tests = pd.DataFrame(
        [test | {"place": place(test)} for test in result["tests"] if test["test"] == "kruskal_wallis"]
    )
    if tests.empty:
        return None
    tests["row"] = tests["place"].map(short) + np.where(
        tests["task"] == "", "", ", " + tests["task"].map(short)
    )
    rows = sorted(tests.groupby("row")["effect"].max().nlargest(40).index)
    effect, q = (tests.pivot_table(key, "row", "measure", sort=False).loc[rows] for key in ("effect", "q"))
    figure = new_figure(1.9 + 0.2 * len(rows), 6.5)
    axes = figure.subplots()
    figure.colorbar(axes.imshow(effect, cmap="Blues", vmin=0, aspect="auto"), label="epsilon²")
    down, across = np.nonzero(q.to_numpy() < SIGNIFICANT_Q)
    axes.scatter(across, down, s=16, color="white", edgecolor="black")
    axes.set_xticks(range(effect.shape[1]), list(effect.columns), rotation=35, ha="right")
    axes.set_yticks(range(len(rows)), rows, fontsize=8)
    return Plot(
        "effects",
        "Where the groups differ",
        "The darker a cell, the more of that figure's variance in ranks the groups explain. A dot marks "
        "q < 0.05. Up to 40 nodes and tasks are shown.",
        figure,
    )


def trend_plots(comparison: Comparison, ages_years: Mapping[str, float]) -> Iterator[Plot]:
    """NSR by task and by age."""
    table = comparison.figures.by_person()
    table = table[table["measure"] == "gamma.scale"].assign(
        group=lambda rows: rows["participant"].map(comparison.groups)
    )
    names, nodes = list(comparison.document["groups"]), list(table["node"].unique())
    tasks = list(table.loc[table["task"] != "", "task"].value_counts(sort=False).nlargest(20).index)
    if len(tasks) > 1:
        figure, panels = panels_for(nodes, "", "median NSR")
        figure.set_figheight(figure.get_figheight() + 0.8)
        for axes, node in zip(panels, nodes, strict=False):
            medians = (
                table[table["node"] == node]
                .pivot_table("value", "task", "group", aggfunc="median")
                .reindex(index=tasks, columns=names)
            )
            for at, name in enumerate(names):
                axes.plot(medians[name].to_numpy(), markersize=4, linewidth=0.8, **_style_of(at))
            axes.set_xticks(range(len(tasks)), [short(task, 16) for task in tasks], rotation=90)
        add_legend(figure, names, lines=True)
        yield Plot("tasks", "NSR by task", "Each group's median. Lines only guide the eye.", figure)
    aged = table[(table["task"] == "") & table["participant"].isin(list(ages_years))]
    if not aged.empty:
        figure, panels = panels_for(nodes, "age (years)", "NSR")
        for axes, node in zip(panels, nodes, strict=False):
            rows = aged[aged["node"] == node]
            scatter_groups(axes, rows["participant"].map(ages_years), rows["value"], rows["group"], names)
        add_legend(figure, names)
        yield Plot(
            "age",
            "NSR and age",
            "A point is a person. Where the groups' ages hardly overlap, group and age cannot be told apart.",
            figure,
        )


def network_plot(result: ComparisonResult) -> Plot | None:
    """Each group's common edges."""
    networks = [network for network in result["networks"] if not network["task"]]
    if not networks:
        return None
    figure, panels = grid_of(len(networks), most_columns=3, row_in=3.1)
    for axes, network in zip(panels, networks, strict=True):
        shares, lags_s = (np.array(network[key], dtype=float) for key in ("edge_share", "median_lag_s"))
        shown = np.where(shares >= _LEAST_EDGE_SHARE, 1000 * lags_s, np.nan)
        colours = draw_network(axes, [None] * len(shares), network["nodes"], shown, shares, 1000 * MAX_LAG_S)
        axes.set_title(short(network["group"]))
    figure.colorbar(colours, ax=panels, label="median lag (ms)", shrink=0.6)
    return Plot(
        "networks",
        "Granger networks",
        f"An arrow is an edge that at least {_LEAST_EDGE_SHARE:.0%} of the group have. It is prediction, "
        "not a nerve path.",
        figure,
    )


def space_plot(name: str, space: Space) -> Plot:
    """The people in one parameter space."""
    points = np.array([person["point"] for person in space["people"]])
    pairs = list(itertools.combinations(range(points.shape[1]), 2))
    groups = [person["group"] or "everybody" for person in space["people"]]
    clusters = np.array([person["cluster"] for person in space["people"]])
    figure, panels = grid_of(len(pairs), row_in=2.5)
    for axes, (across, up) in zip(panels, pairs, strict=True):
        scatter_groups(axes, points[:, across], points[:, up], groups, sorted(set(groups)))
        for number in range(1, 1 + (space["clusters"] or 0)):
            centre = points[clusters == number].mean(axis=0)
            axes.text(
                centre[across],
                centre[up],
                str(number),
                ha="center",
                va="center",
                zorder=4,
                bbox={"boxstyle": "circle", "fc": "white", "alpha": 0.8},
            )
        axes.locator_params(nbins=5)
        axes.set(xlabel=space["axes"][across].replace("_", " "), ylabel=space["axes"][up].replace("_", " "))
    add_legend(figure, sorted(set(groups)))
    reading = "A point is a person, seen along each pair of axes." + (
        " Numbers mark the clusters' centres." if space["clusters"] else ""
    )
    return Plot(f"space-{name}", f"Space {name}", reading, figure)


def sweep_plot(result: SweepResult) -> Plot:
    """How many nodes still differ with each band removed."""
    unfiltered, *bands = result["bands"]
    table = pd.DataFrame(
        [band["differing_nodes"] for band in bands],
        pd.MultiIndex.from_tuples([tuple(band["band_hz"] or ()) for band in bands]),
    )
    titles = [
        f"{short(name, 20)}: {count} unfiltered" for name, count in unfiltered["differing_nodes"].items()
    ]
    figure, panels = panels_for(titles, "upper limit (Hz)", "lower limit (Hz)")
    for axes, group in zip(panels, table.columns, strict=False):
        counts = table[group].unstack()
        axes.imshow(counts, cmap="Blues", vmin=0, vmax=1.6 * len(result["nodes"]), origin="lower")
        for (row, column), count in np.ndenumerate(counts.to_numpy(float)):
            axes.text(column, row, "" if np.isnan(count) else f"{count:.0f}", ha="center", va="center")
        axes.set_xticks(range(counts.shape[1]), [f"{limit:g}" for limit in counts.columns])
        axes.set_yticks(range(counts.shape[0]), [f"{limit:g}" for limit in counts.index])
    reading = (
        f"Each cell counts the nodes ({len(result['nodes'])} in all) whose NSR still differs from "
        f"{result['reference']} with that band removed from everybody's gyro. The test is q < 0.05 within "
        "a band, so a lone cell may be chance."
    )
    return Plot("tremor-sweep", "Tremor sweep", reading, figure)


def visit_plots(result: TrackResult) -> Iterator[Plot]:
    """Each figure's reliability, and one person's NSR over their visits."""
    cells = [cell for cell in result["reliability"] if not cell["task"] and None not in cell["icc_ci"]][:60]
    if cells:
        figure = new_figure(1 + 0.19 * len(cells), 6.5)
        axes = figure.subplots()
        axes.hlines(range(len(cells)), *np.transpose([cell["icc_ci"] for cell in cells]), color=GREY)
        axes.plot(np.array([cell["icc"] for cell in cells]), range(len(cells)), linestyle="", **_style_of(0))
        axes.set_yticks(
            range(len(cells)), [f"{short(place(cell))}, {cell['measure']}" for cell in cells], fontsize=8
        )
        axes.set(xlabel="ICC(2,1)", xlim=(None, 1), ylim=(len(cells), -1))
        yield Plot(
            "reliability",
            "Test-retest reliability",
            "With 95% intervals. At 1 a repeat gives the same value; at 0 it says nothing about the person.",
            figure,
        )
    if changes := [
        cell for cell in result["changes"] if not cell["task"] and cell["measure"] == "gamma.scale"
    ]:
        figure, panels = panels_for([place(change) for change in changes], "visit", "NSR")
        for axes, change in zip(panels, changes, strict=False):
            values = [visit["value"] for visit in change["visits"]]
            axes.plot(range(1, len(values) + 1), values, **_style_of(0))
            axes.locator_params("x", integer=True)
            if change["unchanged_range"]:
                axes.axhspan(*change["unchanged_range"], color=GREY, alpha=0.4)
        yield Plot(
            "visits",
            f"Participant {result['participant']} over visits",
            "A point outside the grey band differs from the first visit by more than the smallest "
            "detectable change.",
            figure,
        )


def classifier_plot(result: EvaluationResult) -> Plot:
    """The ROC curve, and each person's score."""
    from sklearn.metrics import roc_curve

    people, names = result["people"], sorted(result["classes"])
    classes = np.array([person["class"] for person in people])
    figure = new_figure(3.8)
    curves, scores = figure.subplots(1, 2)
    curves.plot([0, 1], [0, 1], color=GREY)
    for at, name in enumerate(names):
        points = np.array(
            [person["scores"][name] if len(names) > 2 else person["score"] for person in people]
        )
        if len(names) > 2 or name == result["positive"]:
            false, true, _ = roc_curve(classes == name, points)
            curves.plot(false, true, color=_style_of(at)["color"])
        members = points[classes == name]
        scores.scatter(
            members,
            at + np.random.default_rng(0).uniform(-0.3, 0.3, len(members)),
            s=12,
            alpha=0.7,
            linewidths=0,
            **_style_of(at),
        )
    if result["feature_set"] != "paper":
        scores.axvline(0, color=GREY, zorder=0)
    curves.set(xlabel="1 - specificity", ylabel="sensitivity", aspect="equal")
    scores.set_yticks(range(len(names)), [short(name) for name in names])
    scores.set_xlabel(f"score for {short(result.get('positive', 'their own class'))}")
    return Plot(
        "classifier",
        "ROC and scores",
        "Left: the nearer a curve comes to the upper left corner, the better; the diagonal is chance. "
        "Right: each person's score from a model that never saw them.",
        figure,
    )
