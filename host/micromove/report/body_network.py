"""A directed network drawn on one or two bodies."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import FancyArrowPatch

from micromove.measures.arrays import Floats
from micromove.report.page import short
from micromove.session.body import place_of

MOST_EDGES = 40
_OUTLINE = [
    ("head", "pelvis"),
    *(
        ("chest", f"{side}_shoulder", f"{side}_upper_arm", f"{side}_forearm", f"{side}_hand")
        for side in ("left", "right")
    ),
    *(("pelvis", f"{side}_thigh", f"{side}_ankle", f"{side}_foot") for side in ("left", "right")),
]
_BODY_WIDTH = 1.35


def draw_network(
    axes: Axes,
    people: Sequence[str | None],
    sites: Sequence[str],
    values: Floats,
    strengths: Floats,
    highest: float,
) -> ScalarMappable:
    """An arrow where `values[source, target]` is not NaN, coloured by it. Only the strongest are drawn."""
    points = np.array(_layout(axes, people, sites))
    colours = ScalarMappable(Normalize(0, highest), colormaps["viridis"])
    edge = ~np.isnan(values)
    sizes = 30 + 260 * edge.sum(axis=1) / max(edge.sum(axis=1).max(), 3)
    for source, target in sorted(np.argwhere(edge).tolist(), key=lambda pair: strengths[pair[0], pair[1]])[
        -MOST_EDGES:
    ]:
        axes.add_patch(
            FancyArrowPatch(
                points[source],
                points[target],
                arrowstyle="-|>",
                connectionstyle="arc3,rad=0.18",
                mutation_scale=11,
                shrinkA=math.sqrt(sizes[source]) / 2,
                shrinkB=math.sqrt(sizes[target]) / 2 + 1,
                color=tuple(colours.to_rgba(values[source, target])),
                linewidth=1.3,
                zorder=2,
            )
        )
    axes.scatter(points[:, 0], points[:, 1], s=sizes, facecolor="white", edgecolor="black", zorder=3)
    axes.set(aspect="equal")
    axes.margins(0.05)
    axes.axis("off")
    return colours


def _layout(axes: Axes, people: Sequence[str | None], sites: Sequence[str]) -> list[tuple[float, float]]:
    """Sites with no known place go on a ring instead."""
    places = [known.drawn_at if (known := place_of(site)) else None for site in sites]
    is_body = all(places) and len({*zip(people, places, strict=True)}) == len(sites)
    wearers = list(dict.fromkeys(people))
    size = 8 if len(sites) < 24 else 6.5
    points = []
    for at, (person, site, place) in enumerate(zip(people, sites, places, strict=True)):
        if is_body and place:
            point = (place[0] + _BODY_WIDTH * wearers.index(person), place[1])
            outward = -1 if place[0] < 0 else 1
            offset, name = (outward * 11.0, 0.0), site.replace("left_", "").replace("right_", "")
            style: dict[str, Any] = {"ha": "right" if outward < 0 else "left", "va": "center"}
        else:
            angle = 2 * math.pi * at / len(sites)
            point, offset = (math.cos(angle), math.sin(angle)), (11 * math.cos(angle), 11 * math.sin(angle))
            name, is_left = site if len(wearers) == 1 else f"{person}/{site}", math.cos(angle) < -1e-9
            style = {
                "ha": "right" if is_left else "left",
                "va": "center",
                "rotation_mode": "anchor",
                "rotation": (math.degrees(angle) + 180 * is_left) * (len(sites) > 12),
            }
        backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
        axes.annotate(
            short(name, 20),
            point,
            offset,
            textcoords="offset points",
            fontsize=size,
            zorder=4,
            bbox=backing,
            **style,
        )
        points.append(point)
    for number, person in enumerate(wearers if is_body else ()):
        middle = _BODY_WIDTH * number
        for line in _OUTLINE:
            across, height = np.transpose(
                [known.drawn_at for site in line if (known := place_of(site)) and known.drawn_at]
            )
            axes.plot(
                across + middle, height, color="#e6e9ec", linewidth=13, solid_capstyle="round", zorder=0
            )
        axes.plot(middle, 0.95, "o", color="#e6e9ec", markersize=32, zorder=0)
        for side, across in (("left", -0.42), ("right", 0.42)):
            axes.text(middle + across, 0.98, side, ha="center", color="#555555")
        axes.plot([middle - 0.52, middle + 0.52], [1.03, -0.03], alpha=0)
        if len(wearers) > 1:
            axes.text(middle, 1.06, short(str(person)), ha="center", fontweight="bold")
    return points
