"""A summary as tables for a person to read, within 80 columns for the usual site names."""

import itertools
from collections import defaultdict

from micromove.cli.printing.layout import SYNTHETIC_NOTICE, paragraph, print_items, table
from micromove.cli.printing.summary_extras import print_extras
from micromove.names import counted, duration_text, listed
from micromove.report.content import (
    index_cells,
    interval,
    nsr,
    nsr_interval,
    number,
    p_value,
    quality_cells,
    started,
)
from micromove.report.daily_tables import daily_items
from micromove.summary.gyro_table import GYRO_COLUMNS, gyro_rows
from micromove.summary.schema import Granger, MarkedEvent, NodeSummary, Summary, TaskSummary

_MOST_EDGES = 12
_MOST_LISTED = 6
_NODE_FIGURES = ("gamma", "autonomy")  # the other figures shown are null only when one of these is


def print_text(summary: Summary) -> None:
    """Print a summary's main figures."""
    _heading(summary)
    if summary["nodes"]:
        _recording(summary["nodes"])
        _signatures(summary["nodes"])
        _indexes(summary["nodes"])
    _edges(summary)
    print_extras(summary)
    if of_the_day := list(daily_items(summary)):
        print()
        print_items(of_the_day)
    _days(summary.get("days", {}))
    _tasks(summary["tasks"])
    _markers(summary["markers"])
    _unavailable(summary)
    print()
    paragraph("Research measures, not a diagnosis. --json holds every figure.")


def _title(text: str) -> None:
    print()
    paragraph(text)


def _heading(summary: Summary) -> None:
    if summary["synthetic"]:
        paragraph(SYNTHETIC_NOTICE)
    name = f"Session {summary['session']}" if summary["session"] else "Recording"
    people = f" of {' and '.join(summary['participants'])}" if summary["participants"] else ""
    when = f", {start}" if (start := started(summary)) else ""
    paragraph(f"{name}{people}{when}")
    rate = f"{summary['nominal_rate_hz']:g} Hz"
    if summary["rate_hz"] is not None and f"{summary['rate_hz']:.2f}" != f"{summary['nominal_rate_hz']:.2f}":
        rate = f"{summary['rate_hz']:.2f} Hz (nominal {rate})"
    if summary["channels"]:
        paragraph(
            f"{counted(len(summary['channels']), 'channel')} of EEG or ECG, "
            f"{duration_text(summary['duration_s'])}"
        )
    if not summary["nodes"]:
        return
    from micromove.session.preparation import UNPREPARED, preparation_text

    preparation = summary["provenance"].get("preparation", UNPREPARED)
    method = summary["method"] + (" (running-mean)" if summary["running_mean"] else "")
    paragraph(
        f"{counted(len(summary['nodes']), 'node')}, {duration_text(summary['duration_s'])} at {rate}; "
        f"{summary['signal']}, method {method}"
        + ("" if preparation == UNPREPARED else f", with {preparation_text(preparation)}")
    )


def _recording(nodes: dict[str, NodeSummary]) -> None:
    _title("Data quality")
    synced = any(node["sync_error_s"] is not None for node in nodes.values())
    rows = [
        [
            name,
            *quality_cells(node),
            *([number(node["sync_error_s"], ".1f", times=1000)] if synced else []),
        ]
        for name, node in nodes.items()
    ]
    table(["node", "Hz", "coverage", "still", "clipped", "gaps", *(["sync ms"] if synced else [])], rows)
    if gyros := gyro_rows(nodes):
        _title("The gyros, from their quiet seconds")
        table(GYRO_COLUMNS, gyros)


def _signatures(nodes: dict[str, NodeSummary]) -> None:
    _title("Gamma signature of spike amplitudes (scale = NSR, noise-to-signal ratio)")
    rows = []
    for name, node in nodes.items():
        gamma = node["gamma"]
        shape = [f"{gamma['shape']:.1f}", interval(gamma["shape_ci"], ".1f")] if gamma else ["-", "-"]
        rows.append([name, str(node["spikes"]), *shape, nsr(gamma), nsr_interval(gamma)])
    table(["node", "spikes", "shape", "95% interval", "NSR", "95% interval"], rows)


def _indexes(nodes: dict[str, NodeSummary]) -> None:
    _title("Autonomy (approximate entropy), control (-ln NSR) and agency (their ratio)")
    rows = [[name, str(node["windows"]), *index_cells(node)] for name, node in nodes.items()]
    table(["node", "windows", "autonomy", "control", "agency"], rows)


def _edge_list(granger: Granger) -> list[tuple[int, int]]:
    pairs = itertools.permutations(range(len(granger["nodes"])), 2)
    edges = [(source, target) for source, target in pairs if granger["edge"][source][target]]
    return sorted(edges, key=lambda edge: -(granger["gc"][edge[0]][edge[1]] or 0))


def _edge_count(granger: Granger) -> str:
    tested = sum(p is not None for row in granger["p"] for p in row)
    loops = counted(len(granger["feedback_loops"]), "feedback loop")
    return f"{counted(len(_edge_list(granger)), 'edge')} among {counted(tested, 'directed pair')}, {loops}"


def _edges(summary: Summary) -> None:
    granger, transfer = summary["granger"], summary["transfer_entropy"]
    if granger is None:
        return
    edges, segments = _edge_list(granger), max(map(max, granger["segments"]))
    medians = f", median of {segments} segments" if segments > 1 else ""
    _title(f"Granger lags (p < {summary['provenance']['edge_p']}{medians}): {_edge_count(granger)}")
    rows = []
    for source, target in edges[:_MOST_EDGES]:
        gc, lag_s, force, p = (granger[key][source][target] or 0 for key in ("gc", "lag_s", "force", "p"))
        rows.append(
            [
                granger["nodes"][source],
                granger["nodes"][target] + (" *" if granger["edge"][target][source] else ""),
                f"{gc:.4f}",
                f"{lag_s * 1000:.0f}",
                f"{force:.3f}",
                p_value(p),
                *(number(transfer and transfer[key][source][target], "z.3f") for key in ("raw", "corrected")),
            ]
        )
    if rows:
        table(["source", "target", "GC", "lag ms", "force", "p", "TE raw", "corr."], rows, text_columns=2)
        shown = f"These are the {_MOST_EDGES} strongest. " if len(edges) > _MOST_EDGES else ""
        loop = "* marks a feedback loop. " if any(row[1].endswith(" *") for row in rows) else ""
        paragraph(f"{shown}{loop}TE is transfer entropy in bits, raw and corrected for bias.")
    pairs = itertools.combinations(enumerate(granger["nodes"]), 2)
    if together := [f"{one} with {other}" for (a, one), (b, other) in pairs if granger["simultaneous"][a][b]]:
        paragraph(f"Together within the timing error, so with no direction: {listed(together)}.")
    if "note" in granger:
        paragraph(granger["note"])
    paragraph(
        "An edge means that the source's past helps to predict the target. It is prediction, not a nerve "
        "path: movement common to the whole body also makes edges."
    )


def _tasks(tasks: dict[str, TaskSummary]) -> None:
    for task, section in tasks.items():
        edges = f"; {_edge_count(section['granger'])}" if section["granger"] else ""
        edges += " (paced, so perhaps only the beat)" * bool(edges and section["paced"])
        _title(f"Task {task}: {duration_text(section['duration_s'])}{edges}")
        rows = [
            [
                name,
                number(node["coverage"], ".1%"),
                str(node["spikes"]),
                nsr(node["gamma"]),
                *index_cells(node),
            ]
            for name, node in section["nodes"].items()
        ]
        table(["node", "coverage", "spikes", "NSR", "autonomy", "control", "agency"], rows)


def _days(days: dict[str, TaskSummary]) -> None:
    if days:
        _title("By day")
        rows = [
            [
                day,
                name,
                f"{node['coverage'] * section['duration_s'] / 3600:.1f}",
                nsr(node["gamma"]),
                *index_cells(node),
            ]
            for day, section in days.items()
            for name, node in section["nodes"].items()
        ]
        table(["day", "node", "hours", "NSR", "autonomy", "control", "agency"], rows, text_columns=2)


def _markers(markers: list[MarkedEvent]) -> None:
    if markers:
        _title("Markers")
        table(["label", "time s"], [[marker["label"], f"{marker['time_s']:.2f}"] for marker in markers])


def _unavailable(summary: Summary) -> None:
    """The reasons for the dashes above, each once."""
    subjects = defaultdict(list)
    for task in (None, *summary["tasks"]):
        prefix, suffix = ("", "") if task is None else (f"tasks.{task}.", f" in {task}")
        keys = {
            f"nodes.{name}.{key}": f"{key} of {name}" for name in summary["nodes"] for key in _NODE_FIGURES
        }
        keys |= {"granger": "Granger lags", "transfer_entropy": "transfer entropy"}
        keys |= {f"granger.{name}": f"pairs with {name}" for name in summary["nodes"]}
        for measure in summary["provenance"]["measures"] if task is None else ():
            keys |= {f"nodes.{name}.{measure}": f"{measure} of {name}" for name in summary["nodes"]}
            keys |= {"activity.seconds.lying": "lying and upright", "activity.speed_mps": "walking speed"}
            keys |= {} if measure == "network" else {measure: measure}
        for key, subject in keys.items():
            reason = summary["unavailable"].get(prefix + key)
            if reason and (task is None or reason != summary["unavailable"].get(key)):
                subjects[reason].append(subject + suffix)
    if subjects:
        _title("Not available")
    for reason, names in subjects.items():
        paragraph(f"- {listed(names, _MOST_LISTED)}: {reason}.", hanging="  ")
