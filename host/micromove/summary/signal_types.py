"""Magnetometers, ECG and EEG side by side."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from micromove.errors import InputError
from micromove.measures import cross_signal
from micromove.measures.arrays import Floats, true_spans
from micromove.measures.eeg import Components, eeg_components
from micromove.measures.spikes import extract_mms
from micromove.session.axes import with_signal
from micromove.session.grid import Grid
from micromove.session.model import Node, Session
from micromove.summary.section import Section

_BANDS_HZ = {"ecg": (5, 30), "eeg": (1, 100)}
# The components are found once for all tasks.
_components: WeakKeyDictionary[Session, tuple[Grid, Components]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class _Source:
    name: str
    category: str
    grid: Grid
    values: Floats


def magnetometer(section: Section) -> dict[str, Any]:
    """How alike the magnetometers' field strengths are."""
    section.require_one_clock()
    nodes = with_signal(section.session, "magnetic-field").nodes.values()
    windows: dict[bool, list[Floats]] = {False: [np.empty(0)], True: [np.empty(0)]}
    for item in section.parts:
        if grid := Grid.spanning(
            (run for node in nodes for run in node.runs), item.part.start_s, item.part.end_s
        ):
            strengths = [grid.place(node.runs, lambda run: run.signal)[:, 0] for node in nodes]
            for high_pass, medians in windows.items():
                medians.append(
                    cross_signal.field_correlations(strengths, rate_hz=grid.rate_hz, high_pass=high_pass)
                )
    plain, high = (np.concatenate(medians) for medians in windows.values())
    if not len(high):
        raise InputError(f"It needs two magnetometers that move for {cross_signal.WINDOW_S} s without a gap.")
    return {
        "correlation": np.median(plain),
        "correlation_high_pass": np.median(high),
        "windows": len(plain),
        "note": "The first correlation keeps the signals' means, so it is near 1 for unrelated sensors too.",
    }


def eeg(section: Section) -> dict[str, Any]:
    """The EEG's independent components, and where each one's dipole lies."""
    session = section.session
    channels = {name: node for name, node in session.channels.items() if _kind(node) == "eeg"}
    grid = Grid.spanning((run for node in channels.values() for run in node.runs), 0, session.duration_s)
    if grid is None:
        raise InputError("It needs EEG channels.")
    if session not in _components:
        microvolts = np.array(
            [grid.place(node.runs, lambda run: run.axes["eeg"])[:, 0] for node in channels.values()]
        )
        names = [node.site.removeprefix("eeg_").removesuffix("_ref") for node in channels.values()]
        _components[session] = grid, eeg_components(microvolts, names, rate_hz=grid.rate_hz)
    components = _components[session][1]
    return {
        "electrodes": components.electrodes,
        "interpolated": components.interpolated,
        "components": [
            {
                "position_mm": dipole.position_mm,
                "residual_variance": dipole.residual_variance,
                "inside": dipole.is_inside,
            }
            for dipole in components.dipoles
        ],
    }


def intervals(section: Section, *, with_components: bool = False) -> dict[str, Any]:
    """The distances between the interval histograms of magnetometers, ECG and EEG."""
    if with_components:
        with suppress(InputError):  # its own entry says why, and the scalp channels stand in
            eeg(section)
    names, categories, rates_hz, intervals_s = [], [], [], []
    for source in _sources(section.session, with_components):
        names.append(source.name)
        categories.append(source.category)
        rates_hz.append(min(source.grid.rate_hz, cross_signal.COMMON_RATE_HZ))
        by_part = [
            _intervals_s(source, item.part.start_s, item.part.end_s, section.session.method)
            for item in section.parts
        ]
        intervals_s.append(np.concatenate([[], *by_part]))
    if not names:
        raise InputError("It needs magnetometers (level raw), ECG or EEG.")
    distances = cross_signal.interval_distances(intervals_s)
    by_category = defaultdict(list)
    for one, other in itertools.combinations(range(len(names)), 2):
        if not np.isnan(distances[one, other]):
            by_category[" and ".join(sorted((categories[one], categories[other])))].append(
                distances[one, other]
            )
    return {
        "sources": names,
        "categories": categories,
        "rates_hz": rates_hz,
        "counts": [len(each) for each in intervals_s],
        "median_interval_s": [np.median(each) if len(each) else None for each in intervals_s],
        "emd_s": distances,
        "median_emd_s": {key: np.median(values) for key, values in sorted(by_category.items())},
        "unavailable": {} if by_category else {"emd_s": "it needs two sources with 20 intervals each"},
    }


def spread(tasks: dict[str, Any]) -> dict[str, Any]:
    """The spread of the interval distances over three tasks: all there are, or those with a condition."""
    chosen = [name for name, task in tasks.items() if task["intervals"]]
    chosen = chosen if len(chosen) == 3 else [name for name in chosen if tasks[name]["condition"]]
    if len(chosen) != 3:
        raise InputError("It needs three tasks, one for each condition.")
    matrices = np.array([tasks[name]["intervals"]["emd_s"] for name in chosen], dtype=float)
    rows, columns = np.triu_indices(matrices.shape[1], 1)
    triangles = cross_signal.delaunay_spread(matrices[:, rows, columns].T)
    return {
        "tasks": chosen,
        "triangles": len(triangles.areas),
        "slope": triangles.slope,
        "intercept": triangles.intercept,
    }


def _kind(channel: Node) -> str:
    return next(iter(channel.runs[0].axes))


def _sources(session: Session, with_components: bool) -> Iterator[_Source]:
    magnetometers: dict[str, Node] = {}
    with suppress(InputError):
        magnetometers = dict(with_signal(session, "magnetic-field").nodes)
    for name, node in magnetometers.items():
        if grid := Grid.spanning(node.runs, 0, session.duration_s):
            yield _Source(name, "magnetometer", grid, grid.place(node.runs, lambda run: run.signal)[:, 0])
    has_components = with_components and session in _components
    for name, node in session.channels.items():
        kind, grid = _kind(node), Grid.spanning(node.runs, 0, session.duration_s)
        if grid and not (kind == "eeg" and has_components):
            values = grid.place(node.runs, lambda run: next(iter(run.axes.values())))[:, 0]
            low_hz, high_hz = _BANDS_HZ[kind]
            band = cross_signal.filtered(values, grid.rate_hz, low_hz=low_hz, high_hz=high_hz, order=1)
            yield _Source(name, "ecg" if kind == "ecg" else "eeg scalp", grid, band)
    if has_components:
        grid, components = _components[session]
        for number, (values, dipole) in enumerate(
            zip(components.signals, components.dipoles, strict=True), start=1
        ):
            yield _Source(
                f"component {number}", "eeg inside" if dipole.is_inside else "eeg outside", grid, values
            )


def _intervals_s(source: _Source, start_s: float, end_s: float, method: str) -> Floats:
    from scipy.signal import resample_poly

    grid = source.grid
    first, stop = (max(0, round((time_s - grid.start_s) * grid.rate_hz)) for time_s in (start_s, end_s))
    values = source.values[first:stop]
    ratio = Fraction(min(cross_signal.COMMON_RATE_HZ / grid.rate_hz, 1)).limit_denominator(500)
    runs = [values[start:end] for start, end in true_spans(~np.isnan(values)) if end - start > 4 / ratio]
    slowed = [
        resample_poly(run - run.mean(), ratio.numerator, ratio.denominator, padtype="line") + run.mean()
        for run in runs
    ]
    if not slowed:
        return np.empty(0)
    joined = np.concatenate([np.append(run, np.nan) for run in slowed])
    index = extract_mms(joined - np.nanmin(joined), method=method).index  # no offset moves a peak
    is_unbroken = np.diff(np.cumsum(np.isnan(joined))[index]) == 0
    return np.asarray(np.diff(index)[is_unbroken] / (grid.rate_hz * float(ratio)))
