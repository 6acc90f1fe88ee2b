"""The plots and tables of days of wear, for the report of one session and that of a person's fortnight."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from micromove.measures.stability import LEAST_DAYS, TOLERANCE, days_needed
from micromove.report.content import TextTable, decimals_for, number
from micromove.report.page import COLOURS, MARKERS, WIDTH_IN, Item, Plot, new_figure, short
from micromove.session.vocabulary import STATES
from micromove.summary.wear_days import UNDATED, WearDay, WearDays

# What is drawn later covers what was drawn before, and a short walk must stay visible.
_FILLS = {
    "recorded": "#f0e9d8",
    "still": "#b9c3cc",
    "lying": "#CC79A7",
    "upright": "#56B4E9",
    "walking": "#003f66",
}
_LEGEND = {**STATES, "recorded": "recorded, state unknown"}
_TREMOR = "#D55E00"
_TICK_MINUTES = (1, 2, 5, 10, 30, 60, 120, 180, 360, 720, 1440)
_LEAST_WALKING_S = 20  # a day with less walking gets no signature of it


def day_items(wear: WearDays) -> Iterator[Item | None]:
    """The rows of the days, their hours, and how walking went over them."""
    days = [wear.days[date] for date in sorted(wear.days)]
    yield _rows(days)
    yield list(_lacks(wear))
    yield _hours(days)
    if len(days) > 1:
        yield _walking(days)
        yield from _stability(days)


def _lacks(wear: WearDays) -> Iterator[str]:
    """What the rows cannot show, so that a blank is not read as a finding."""
    where = " for part of this time" if has_states(wear) else ""
    for reason in wear.lacks:
        yield f"Activity is not shown{where}, since {reason}."
    if not has_tremor(wear):
        yield "Rest tremor is not shown. It needs a gyro at a wrist or a hand, with its axes or its context."


def has_states(wear: WearDays) -> bool:
    """Whether walking could be looked for on any day."""
    return any(day.hours("walking") is not None for day in wear.days.values())


def has_tremor(wear: WearDays) -> bool:
    """Whether rest tremor could be looked for on any day."""
    return any(day.tremor_windows for day in wear.days.values())


def _rows(days: Sequence[WearDay]) -> Plot:
    figure = new_figure(1.9 + 0.42 * len(days), WIDTH_IN)
    axes = figure.add_subplot()
    labels = list(dict.fromkeys(label for day in days for _, label in day.markers_ms))
    shapes = {label: MARKERS[min(at, len(MARKERS) - 1)] for at, label in enumerate(labels)}
    drawn = set()
    for row, day in enumerate(days):
        for kind, colour in {**_FILLS, "tremor": _TREMOR}.items():
            hours = day.clock_hours(day.spans_ms(kind))
            band = (row + 0.22, 0.16) if kind == "tremor" else (row - 0.22, 0.4)
            bars = np.column_stack([hours[:, 0], hours[:, 1] - hours[:, 0]]).tolist()
            axes.broken_barh(bars, band, facecolor=colour, linewidth=0)
            drawn |= {kind} if bars else set()
        for time_ms, label in day.markers_ms:
            axes.plot(day.clock_hours(np.array([time_ms])), row - 0.34, shapes[label], color="black", ms=4)
    low, high = axes.dataLim.intervalx if drawn else (0, 24)
    if high - low > 6 and days[0].date != UNDATED:
        low, high = 0, 24
    step = next((minutes for minutes in _TICK_MINUTES if 60 * (high - low) <= 9 * minutes), _TICK_MINUTES[-1])
    axes.xaxis.set_major_locator(MultipleLocator(step / 60))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda hour, _: "{}:{:02}".format(*divmod(round(60 * hour), 60)))
    )
    clock = "local time" if days[0].session.start.local else "time (UTC)"
    axes.set(xlim=(low, high), ylim=(len(days) - 0.5, -0.5))
    axes.set_xlabel("time since the start (h:min)" if days[0].date == UNDATED else clock)
    axes.set_yticks(range(len(days)), [day.date for day in days])
    keys = [
        *(Patch(color=_FILLS[kind], label=label) for kind, label in _LEGEND.items() if kind in drawn),
        Patch(facecolor="white", edgecolor="grey", label="missing"),
        *([Patch(color=_TREMOR, label="rest tremor")] if "tremor" in drawn else []),
        *(
            Line2D([], [], color="black", marker=shapes[label], linestyle="", label=short(label))
            for label in labels[: len(MARKERS) - 1]
        ),
    ]
    if len(labels) >= len(MARKERS):
        keys.append(Line2D([], [], color="black", marker=MARKERS[-1], linestyle="", label="other markers"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    reading = (
        "A row is a day. Its band gives the state by the trunk sensor, and is white where nothing was "
        "recorded. Below it is rest tremor at either wrist, and above it are the markers."
    )
    return Plot("days", "States, tremor and markers", reading, figure)


def _hours(days: Sequence[WearDay]) -> TextTable:
    sites = list(dict.fromkeys(site for day in days for site in day.tremor_windows))
    rows = []
    for day in days:
        counts = [day.tremor_windows.get(site, (0, 0)) for site in sites]
        hours = (number(day.hours(kind), ".2f") for kind in ("recorded", "worn", "walking", "lying"))
        rows.append(
            [day.date, *hours, *(f"{shaking / every:.1%}" if every else "-" for shaking, every in counts)]
        )
    header = [
        "day",
        "recorded (h)",
        "worn (h)",
        "walked (h)",
        "lying (h)",
        *(f"tremor, {site}" for site in sites),
    ]
    return TextTable("Hours by day; worn leaves out time in which all sensors lay still", header, rows)


def _walked(days: Sequence[WearDay]) -> list[WearDay]:
    return [day for day in days if 3600 * (day.hours("walking") or 0) >= _LEAST_WALKING_S]


def _walking(days: Sequence[WearDay]) -> Plot | None:
    fits = {day.date: day.walking_fits() for day in _walked(days)}
    sites = list(dict.fromkeys(site for by_site in fits.values() for site in by_site))[: len(COLOURS)]
    if not sites:
        return None
    figure = new_figure(3.6, WIDTH_IN)
    axes = figure.add_subplot()
    for at, site in enumerate(sites):
        known = [(row, fit) for row, day in enumerate(days) if (fit := fits.get(day.date, {}).get(site))]
        axes.errorbar(
            [row + 0.08 * (at - (len(sites) - 1) / 2) for row, _ in known],
            [fit.scale for _, fit in known],
            np.array([np.abs(np.array(fit.scale_ci) - fit.scale) for _, fit in known]).T,
            fmt=MARKERS[at],
            color=COLOURS[at],
            label=short(site),
        )
    axes.set_xticks(range(len(days)), [day.date for day in days], rotation=45, ha="right")
    axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.set_ylabel("NSR while walking")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    reading = (
        "Each day's noise-to-signal ratio over its walking, with its 95% interval. The intervals hold only "
        "the noise within a day: days can differ by more."
    )
    return Plot("walking-by-day", "Signatures of walking", reading, figure)


def _stability(days: Sequence[WearDay]) -> Iterator[Item]:
    values: dict[str, list[float]] = {}
    for day in _walked(days):
        for site, fit in day.walking_fits().items():
            values.setdefault(f"NSR while walking, {site}", []).append(fit.scale)
    rows = []
    for name, daily in values.items():
        mean = float(np.exp(np.log(daily).mean()))
        rows.append(
            [name, str(len(daily)), format(mean, decimals_for(mean)), number(days_needed(daily), ".0f")]
        )
    if rows:
        yield TextTable(
            "How many days a stable figure needs", ["figure", "days", "mean", "days needed"], rows
        )
        yield (
            f"With that many days, a person's geometric mean lies within {TOLERANCE:.0%} of their long-run "
            f"one, 19 times in 20. It takes {LEAST_DAYS} days with walking to tell, and assumes no trend."
        )
