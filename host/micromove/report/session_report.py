"""One session's report."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from matplotlib.figure import Figure

from micromove.names import duration_text, listed
from micromove.public import public, warn_script
from micromove.report import pair_plots, session_text, spike_plots
from micromove.report.content import (
    TextTable,
    index_cells,
    nsr,
    nsr_interval,
    number,
    p_value,
    quality_cells,
    started,
)
from micromove.report.daily_tables import daily_items
from micromove.report.day_plots import day_items
from micromove.report.page import Page, house_style, output_paths
from micromove.session.axes import JOINT_SIGNALS
from micromove.session.model import Session
from micromove.summary import checked_session
from micromove.summary.alignment import Alignment, checked_alignment
from micromove.summary.daily import is_day_of_wear
from micromove.summary.document import document_of
from micromove.summary.gyro_table import GYRO_COLUMNS, gyro_rows
from micromove.summary.schema import Indexes, MarkedEvent, NodeSummary, Summary, TaskSummary
from micromove.summary.section import Section
from micromove.summary.selection import chosen_measures
from micromove.summary.wear_days import WearDays

_DRAWN = ("trajectory", "modes", "synchrony", "coherence")
_MOST_ROWS = 60
_INDEXES = ("spikes", "shape", "NSR", "95% interval", "autonomy", "control", "agency")
# The reasons for these repeat the whole session's, or are for figures that the page does not show.
_UNEXPLAINED = (
    *("tasks.", "days.", "categories.", "states.", "aligned."),
    *("network.", "granger.lag_s", "granger.force"),
)


@public
def write_report(
    session: Session,
    path: str | PathLike[str],
    measures: str | Iterable[str] = (),
    figures: str | PathLike[str] | None = None,
    *,
    signal: str | None = None,
    align: str | None = None,
    align_minutes: float = 60,
) -> Summary:
    """Write a session's report as one HTML file, and return the summary that it shows.

    Args:
        session: From `read_session` or `Study.session`.
        path: The file to write.
        measures: Names as in `--measures`, to add to those that the report draws anyway.
        figures: A folder for each plot as SVG and PNG.
        signal: Take the spikes anew from this signal. It needs the axes.
        align: Also give the figures before and after the markers with this label.
        align_minutes: The length of each step around those markers.
    """
    session = checked_session(session, signal)
    alignment = checked_alignment(session, align, align_minutes)
    file, folder = output_paths(path, figures)
    with house_style():
        page, summary = _page(session, measures, alignment)
        page.write(file, folder)
    warn_script(summary["warnings"])
    return summary


@public
def session_plots(
    session: Session, measures: str | Iterable[str] = (), *, signal: str | None = None
) -> dict[str, Figure]:
    """The plots of a session's report as matplotlib figures, by name, such as "gamma-plane"."""
    with house_style():
        page, summary = _page(checked_session(session, signal), measures)
        plots = page.matplotlib_figures()
    warn_script(summary["warnings"])
    return plots


def _page(
    session: Session, measures: str | Iterable[str], alignment: Alignment | None = None
) -> tuple[Page, Summary]:
    section = Section.whole(session)
    has_positions = any("pos" in run.axes for node in session.nodes.values() for run in node.runs)
    drawn = _DRAWN if len(session.nodes) > 1 else _DRAWN[:2]
    chosen = chosen_measures([*chosen_measures(measures), *drawn, *["positions"] * has_positions])
    can_show_day = session.signal not in JOINT_SIGNALS  # states and tremor need a sensor's own axes
    if can_show_day and is_day_of_wear(section):
        chosen = chosen_measures([*chosen, "activity", "tremor"])
    summary = document_of(section, chosen, alignment=alignment)
    nodes = summary["nodes"]
    page = Page(_title(summary), _subtitle(summary), summary["synthetic"])
    page.add("In short", list(session_text.findings(summary)))
    if can_show_day and ("activity" in chosen or "tremor" in chosen):
        wear = WearDays()
        wear.add(session)
        page.add("The day", *day_items(wear))
    page.add("The day", *daily_items(summary))
    page.add(
        "Data quality",
        spike_plots.coverage(section),
        _quality(nodes),
        TextTable("The gyros, from their quiet seconds", GYRO_COLUMNS, gyro_rows(nodes)),
        _gaps(nodes),
        summary["warnings"],
    )
    page.add("Spikes", spike_plots.excerpt(section), spike_plots.histograms(section, nodes))
    page.add(
        "Signatures",
        spike_plots.gamma_plane(nodes),
        _signatures(nodes),
        spike_plots.indexes_over_time(section),
    )
    page.add(
        "Prediction between nodes",
        *_notes(summary["granger"], summary["transfer_entropy"]),
        *(
            plot(summary)
            for plot in (
                pair_plots.granger_network,
                pair_plots.granger_matrices,
                pair_plots.transfer_matrix,
            )
        ),
    )
    page.add(
        "Synchrony",
        *_notes(summary.get("synchrony"), summary.get("coherence")),
        *pair_plots.synchrony(summary),
        pair_plots.coherence(summary),
    )
    page.add("Two people", *_notes(summary.get("dyad")), pair_plots.dyad(section, summary), _dyad(summary))
    page.add("Positions", pair_plots.positions(section, summary), _centres(summary.get("positions") or {}))
    page.add(
        "Across signals", pair_plots.intervals(summary), _interval_medians(summary.get("intervals") or {})
    )
    page.add("Days", _tasks(summary.get("days", {}), "day"))
    page.add("Tasks", _tasks(summary["tasks"]))
    page.add("Markers", _markers(summary["markers"]))
    page.add("Not available", _unavailable(summary))
    page.add("Provenance", _provenance(summary))
    page.add("Methods", session_text.methods(summary))
    has_tremor = any(node.get("tremor") for node in nodes.values())
    page.add(
        "Methods",
        *session_text.daily_methods(has_states=bool(summary.get("activity")), has_tremor=has_tremor),
    )
    return page, summary


def _notes(*results: Mapping[str, Any] | None) -> list[str]:
    """What a reader must know about these measures, each note once."""
    return list(dict.fromkeys(result["note"] for result in results if result and "note" in result))


def _title(summary: Summary) -> str:
    people = " and ".join(summary["participants"])
    return f"Micro-movements of {people}" if people else "Micro-movements"


def _subtitle(summary: Summary) -> str:
    files = [source["file"] for source in summary["provenance"].get("inputs", [])]
    return "; ".join(
        filter(
            None,
            [
                f"Session {summary['session']}" if summary["session"] else listed(files, 3),
                started(summary),
                f"{duration_text(summary['duration_s'])} at {summary['nominal_rate_hz']:g} Hz",
                f"{summary['signal']}, method {summary['method']}" if summary["nodes"] else None,
            ],
        )
    )


def _quality(nodes: dict[str, NodeSummary]) -> TextTable:
    rows = [
        [
            name,
            ", ".join(f"no. {used['number']}" for used in node["calibrations"])
            or ("none" if node["unit"] else "as in the file"),
            *quality_cells(node),
            number(node["sync_error_s"], ".1f", times=1000),
        ]
        for name, node in nodes.items()
    ]
    return TextTable(
        "Quality by node",
        ["node", "calibration", "rate (Hz)", "coverage", "still", "clipped", "gaps", "sync error (ms)"],
        rows,
        2,
    )


def _gaps(nodes: dict[str, NodeSummary]) -> TextTable:
    lengths_s = defaultdict(list)
    for node in nodes.values():
        for gap in node["gaps"]:
            lengths_s[gap["cause"]].append(gap["length_s"])
    rows = [
        [cause, str(len(each)), f"{sum(each):.2f}", f"{max(each):.2f}"] for cause, each in lengths_s.items()
    ]
    return TextTable("Gaps of all nodes", ["cause", "gaps", "in all (s)", "longest (s)"], rows)


def _indexes(node: Indexes) -> list[str]:
    fit = node["gamma"]
    shape = number(fit and fit["shape"], ".0f")
    return [str(node["spikes"]), shape, nsr(fit), nsr_interval(fit), *index_cells(node)]


def _signatures(nodes: dict[str, NodeSummary]) -> TextTable:
    rows = [
        [name, *_indexes(node), p_value(modes["dip_p"] if (modes := node["modes"]) else None)]
        for name, node in nodes.items()
    ]
    return TextTable("Figures by node", ["node", *_INDEXES, "dip p"], rows)


def _tasks(tasks: dict[str, TaskSummary], kind: str = "task") -> TextTable:
    rows = [
        [
            f"{task} (paced)" if section["paced"] else task,
            name,
            number(node["coverage"], ".0%"),
            *_indexes(node),
        ]
        for task, section in tasks.items()
        for name, node in section["nodes"].items()
    ]
    more = f", the first {_MOST_ROWS} of {len(rows)}" if len(rows) > _MOST_ROWS else ""
    return TextTable(f"Figures by {kind}{more}", [kind, "node", "coverage", *_INDEXES], rows[:_MOST_ROWS], 2)


def _markers(markers: list[MarkedEvent]) -> TextTable:
    rows = [[marker["label"], f"{marker['time_s']:.2f}"] for marker in markers[:_MOST_ROWS]]
    title = f"The first {_MOST_ROWS} of {len(markers)}" if len(markers) > _MOST_ROWS else ""
    return TextTable(title, ["label", "time (s)"], rows)


def _dyad(summary: Summary) -> TextTable:
    sections = {
        "whole session": summary,
        **summary["tasks"],
        **{f"all {name}": section for name, section in summary.get("categories", {}).items()},
    }
    rows = [
        [
            f"{title} (paced)" if section["paced"] else title,
            person,
            "leads" if dyad["lead"]["leader"] == person else "",
            *_indexes(figures),
        ]
        for title, section in sections.items()
        if (dyad := section.get("dyad"))
        for person, figures in dyad["people"].items()
    ]
    return TextTable("Each person's nodes together", ["task", "person", "lead", *_INDEXES], rows, 3)


def _centres(positions: dict[str, Any]) -> TextTable:
    keys = (
        "duration_s",
        "mean_speed_mps",
        "stride_index_m",
        "median_curvature_per_m",
        "median_absolute_torsion_per_m",
    )
    rows = [
        [name.replace("_", " "), str(len(centre["nodes"])), *(number(centre[key]) for key in keys)]
        for name in ("whole_body", "lower_body")
        if (centre := positions.get(name))
    ]
    return TextTable(
        "Centre of mass",
        ["of", "nodes", "in view (s)", "speed (m/s)", "stride index (m)", "curvature (1/m)", "torsion (1/m)"],
        rows,
    )


def _interval_medians(intervals: dict[str, Any]) -> TextTable:
    rows = [
        [pair, number(value, ".1f", times=1000)] for pair, value in intervals.get("median_emd_s", {}).items()
    ]
    return TextTable("Median distance by kind of pair", ["pair", "EMD (ms)"], rows)


def _unavailable(summary: Summary) -> list[str]:
    keys = defaultdict(list)
    for key, reason in summary["unavailable"].items():
        if not key.startswith(_UNEXPLAINED):
            keys[reason].append(key.removeprefix("nodes."))
    return [f"{listed(names, 3)}: {reason}." for reason, names in keys.items()]


def _provenance(summary: Summary) -> TextTable:
    facts = dict(summary["provenance"])
    rows = [
        [source["file"], f"{source.get('format', 'table')}, SHA-256 {source['sha256']}"]
        for source in facts.pop("inputs", [])
    ]
    rows += [[name, version] for name, version in facts.pop("software").items()]
    rows += [
        [f"unit at {name}", f"{node['unit']}, level {node['level']}"]
        for name, node in summary["nodes"].items()
        if node["unit"]
    ]
    rows += [
        [key, value if isinstance(value, str) else json.dumps(value)]
        for key, value in facts.items()
        if value is not None
    ]
    return TextTable("Inputs, versions and parameters", ["what", "value"], rows, 2)
