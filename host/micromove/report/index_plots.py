"""Plots of people's figures against each other, and against a score."""

from collections.abc import Iterator

import pandas as pd

from micromove.cohort.compare import Comparison
from micromove.cohort.session_figures import CELL
from micromove.report.cohort_tables import place
from micromove.report.group_plots import add_legend, panels_for, scatter_groups
from micromove.report.page import GREY, Plot, short

_MOST_SCORE_PANELS = 6


def index_plots(comparison: Comparison) -> Iterator[Plot]:
    """Autonomy against control, and transfer entropy against autonomy (Bermperidis, Rai and Torres 2023)."""
    table = comparison.figures.by_person()
    table, names = table[table["task"] == ""], list(comparison.document["groups"])
    # A node's transfer is the mean of what it sends: to the other person's nodes, where there are any.
    sent = table[table["measure"] == "transfer_entropy.corrected"]
    to_partner = sent[sent["target"].str.contains("/")]
    rows = pd.concat(
        [table[table["measure"].isin(["autonomy", "control"])], sent if to_partner.empty else to_partner]
    )
    wide = rows.pivot_table("value", ["node", "participant"], "measure").reset_index()
    wide["group"] = wide["participant"].map(comparison.groups)
    whom = "the person's other nodes" if to_partner.empty else "the other person's nodes"
    for name, title, across, up, labels, reading in (
        (
            "autonomy-control",
            "Autonomy against control",
            "control",
            "autonomy",
            ("control (-ln NSR)", "autonomy (nats)"),
            "Agency is autonomy divided by control, so it rises towards the upper left.",
        ),
        (
            "transfer-autonomy",
            "Transfer entropy against autonomy",
            "autonomy",
            "transfer_entropy.corrected",
            ("autonomy (nats)", "corrected TE out (bits)"),
            f"The height is what the node tells about {whom}. Uncorrected values would rise with autonomy by "
            "their bias alone.",
        ),
    ):
        if {across, up} <= set(wide.columns) and not (known := wide.dropna(subset=[across, up])).empty:
            nodes = list(known["node"].unique())
            figure, panels = panels_for(nodes, *labels)
            for axes, node in zip(panels, nodes, strict=False):
                people = known[known["node"] == node]
                scatter_groups(axes, people[across], people[up], people["group"], names)
                axes.locator_params(nbins=4)
            add_legend(figure, names)
            yield Plot(name, title, f"A point is a person. {reading}", figure)


def score_plot(comparison: Comparison) -> Plot | None:
    """The figures that follow a score most closely, against it."""
    result, scored = comparison.document, comparison.scored
    tests = sorted(
        (test for test in result["tests"] if test["test"] == "score_trend"), key=lambda test: test["p"]
    )
    if scored is None or not tests:
        return None
    shown, names = tests[:_MOST_SCORE_PANELS], list(result["groups"])
    figure, panels = panels_for([""] * len(shown), short(result["against"] or ""), "")
    for axes, test in zip(panels, shown, strict=True):
        cell = [test["task"], test["node"], test["target"], test["measure"]]
        rows = scored[(scored[CELL] == cell).all(axis=1)]
        for _, visits in rows.groupby("participant"):
            axes.plot(visits["score"], visits["value"], color=GREY, linewidth=0.6, zorder=0)
        scatter_groups(axes, rows["score"], rows["value"], rows["group"], names)
        where = ", ".join(filter(None, [place(test), test["task"]]))
        axes.set(
            title=f"{short(where, 30)}\npartial rho {test['effect']:.2f}, q {test['q']:.2g}",
            ylabel=short(test["measure"]),
        )
    add_legend(figure, names)
    reading = (
        f"The {len(shown)} closest of {len(tests)} figures, so judge them by q and not by eye. A point is a "
        "visit, and a line joins one person's."
    )
    return Plot("scores", f"Figures against {result['against']}", reading, figure)
