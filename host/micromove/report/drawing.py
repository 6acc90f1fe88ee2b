"""Pieces that several plots are made of."""

import math
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from micromove.report.page import GREY, WIDTH_IN, new_figure, short
from micromove.session.model import Session

_MOST_LABELS = 48
_LONGEST_IN_SECONDS = 600
_CLOCK_STEPS_S = (1, 10, 120, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600)


def matrices(
    names: Sequence[str],
    panels: dict[str, Any],
    *,
    directed: bool = True,
    centred: bool = False,
    shares: Collection[str] = (),
) -> Figure:
    """Draw matrices side by side, given by the label of each one's colour bar. Grey is no value.

    A matrix without any value is left out, unless it is the first. Those named in `shares` are coloured
    from 0 to 1, so that the largest of some small values does not look large.
    """
    panels = {
        label: matrix
        for at, (label, matrix) in enumerate(panels.items())
        if at == 0 or not np.isnan(np.array(matrix, dtype=float)).all()
    }
    side_in = min(1.2 + 0.3 * len(names), 3.4 if len(panels) > 1 else 6)
    figure = new_figure(side_in + 1.1, min(len(panels) * (side_in + 0.7) + 1.6, WIDTH_IN))
    figure.set_layout_engine("compressed")
    step = -(-len(names) // (_MOST_LABELS // len(panels)))
    ticks, labels = range(0, len(names), step), [short(name) for name in names[::step]]
    for at, (axes, (label, matrix)) in enumerate(
        zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True)
    ):
        values = np.array(matrix, dtype=float)
        np.fill_diagonal(values, np.nan)
        highest = 1 if label in shares else float(np.fmax.reduce(np.abs(values).ravel(), initial=0)) or 1
        colours = colormaps["PuOr_r" if centred else "viridis"].with_extremes(
            bad=GREY if centred else "#e6e9ec"
        )
        image = axes.imshow(
            values, cmap=colours, vmin=-highest if centred else 0, vmax=highest, interpolation="none"
        )
        figure.colorbar(image, label=label, shrink=0.75)
        size = 9 if len(labels) <= 12 else 7
        axes.set_xticks(ticks, labels, rotation=90, fontsize=size)
        axes.set_yticks(ticks, labels if at == 0 else [""] * len(labels), fontsize=size)
        if directed:
            axes.set(xlabel="target", ylabel="" if at else "source")
    return figure


def log_axes(axes: Axes) -> None:
    """Make both axes logarithmic, with plain numbers that differ even over a narrow range."""
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_data_interval()
        if high < 1.5 * low:
            middle = (low * high) ** 0.5
            limits = min(low / 1.02, middle / 1.1), max(high * 1.02, middle * 1.1)
            axes.set(**{"xlim" if axis is axes.xaxis else "ylim": limits})
        multiples = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else (1, 2, 5) if high < 100 * low else (1,)
        axis.set_major_locator(
            MaxNLocator(5, steps=[1, 2, 5]) if high < 3 * low else LogLocator(subs=multiples, numticks=20)
        )
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{value:.3g}" if value < 1000 else f"{value:.0f}")
        )
        axis.set_minor_locator(NullLocator())


def label_time(axes: Axes, session: Session) -> None:
    """Label an x axis that counts the session's seconds. Over 10 minutes it shows the time of day."""
    low_s, high_s = axes.get_xlim()
    if session.duration_s <= _LONGEST_IN_SECONDS:
        axes.set_xlabel("time (s)")
        return
    start, is_local = session.start.local or session.start.utc, session.start.local is not None
    step_s = next(step for step in (*_CLOCK_STEPS_S, math.inf) if high_s - low_s <= 8 * step)
    step_s = min(step_s, 86400 * math.ceil((high_s - low_s) / 8 / 86400))
    form = "%d %b" if step_s >= 86400 else "%H:%M:%S" if step_s < 60 else "%H:%M"
    if start is None:
        ticks_s = np.arange(math.ceil(low_s / step_s), high_s // step_s + 1) * step_s
        labels = [
            f"{int(s // 3600)}:{int(s // 60 % 60):02}" + f":{int(s % 60):02}" * (step_s < 60) for s in ticks_s
        ]
        axes.set_xticks(ticks_s, labels)
        axes.set_xlabel("time since the start (h:min" + ":s)" * (step_s < 60) + ")" * (step_s >= 60))
        return
    # Ticks step along the wall clock, so that they stay on the hour across a change to summer time.
    start = start if start.tzinfo else start.replace(tzinfo=UTC)
    first = datetime.fromtimestamp(start.timestamp() + low_s, start.tzinfo)
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    skipped = int((first - midnight).total_seconds() // step_s)
    moments = [midnight + timedelta(seconds=(skipped + number) * step_s) for number in range(11)]
    ticks = {moment.timestamp() - start.timestamp(): moment for moment in moments}
    ticks = {time_s: moment for time_s, moment in ticks.items() if low_s <= time_s <= high_s}
    axes.set_xticks(
        list(ticks),
        [moment.strftime("%d %b" if moment.time() == time() else form) for moment in ticks.values()],
    )
    axes.set_xlabel(f"{'local time' if is_local else 'time (UTC)'}, from {first:%d %b %Y}")


def grid_of(count: int, *, most_columns: int = 4, row_in: float = 1.7) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows."""
    columns = 3 if most_columns == 4 and count in (5, 6, 9) else min(count, most_columns)
    rows = -(-count // columns)
    figure = new_figure(0.8 + row_in * rows, min(WIDTH_IN, 1 + 3.2 * columns))
    return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
