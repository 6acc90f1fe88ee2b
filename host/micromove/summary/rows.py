"""A summary's figures one by one, for tidy tables."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from micromove.summary.schema import Summary
from micromove.summary.selection import MEASURES

_NOT_FIGURES = ("site", "participant", "unit", "level", "gaps", "calibrations")
_PAIR_FIGURES = {
    "granger": ("gc", "lag_s", "p", "force", "edge", "simultaneous", "edge_share", "segments"),
    "transfer_entropy": ("raw", "corrected", "windows"),
}


_Figures = list[tuple[str, Any]]  # measures with their values
_Group = tuple[str, str, str, _Figures]  # node, target, the first word of the measures, and those


class Row(NamedTuple):
    """One figure of a summary."""

    participant: str | None  # None for what two people share
    task: str  # empty for the whole session; else a task, `days.DATE`, `states.STATE` or `aligned.steps.STEP`
    node: str
    target: str
    measure: str
    value: Any
    unavailable: str
    figure_note: str  # what a reader must know about the figure


def figure_rows(summary: Summary) -> Iterator[Row]:
    """Every single figure of a summary, for the whole session and then for each task, day and state."""
    sole = summary["participants"][0] if len(summary["participants"]) == 1 else None
    sections: list[tuple[str, str, Mapping[str, Any]]] = [("", "", summary)]
    sections += [(task, f"tasks.{task}.", section) for task, section in summary["tasks"].items()]
    shares: dict[str, Mapping[str, Mapping[str, Any]]] = {
        "days": summary.get("days", {}),
        "states": summary.get("states") or {},
        "aligned.steps": summary["aligned"]["steps"] if "aligned" in summary else {},
    }
    sections += [
        (f"{kind}.{name}", f"{kind}.{name}.", share)
        for kind, named in shares.items()
        for name, share in named.items()
    ]
    for task, prefix, section in sections:
        for node, target, family, figures in itertools.chain(
            _node_figures(section), _pair_figures(section), _other_figures(section)
        ):
            participant = summary["nodes"][node]["participant"] if node else sole
            holder = section.get(family) or section["nodes"].get(node, {}).get(family)
            note = holder.get("note", "") if isinstance(holder, dict) else ""
            for measure, value in figures:
                if value is not None:
                    yield Row(participant, task, node, target, measure, value, "", note)
                    continue
                for key in _reason_keys(section, node, target, family, measure):
                    if reason := summary["unavailable"].get(prefix + key):
                        yield Row(participant, task, node, target, measure, None, reason, note)
                        break


def _reason_keys(section: Mapping[str, Any], node: str, target: str, family: str, measure: str) -> list[str]:
    """The keys of `unavailable` under which it may say why a figure is missing."""
    if target:
        owners = (f"{node}->{target}", node, target, measure.partition(".")[2])
        return [f"{family}.{owner}" for owner in owners if family in _PAIR_FIGURES]
    is_of_node = node and family in section["nodes"][node]
    return [f"nodes.{node}.{family}", f"nodes.{node}.{measure}"] if is_of_node else [measure]


def _node_figures(section: Mapping[str, Any]) -> Iterator[_Group]:
    for node, figures in section["nodes"].items():
        for key, value in figures.items():
            if key not in _NOT_FIGURES:
                yield node, "", key, _flattened(key, value)


def _other_figures(section: Mapping[str, Any]) -> Iterator[_Group]:
    for name in (name for name in MEASURES if name in section):
        for measure, number in _flattened(name, section[name]):
            stem, _, last = measure.rpartition(".")
            node, measure = (last, stem) if last in section["nodes"] else ("", measure)
            yield node, "", name, [(measure, number)]
        nodes = (section[name] or {}).get("nodes", [])
        for key, matrix in (section[name] or {}).items():
            if (
                isinstance(matrix, list)
                and len(matrix) == len(nodes)
                and key != "synergies"
                and all(isinstance(row, list) for row in matrix)
            ):
                for (row, source), (column, target) in itertools.permutations(enumerate(nodes), 2):
                    yield source, target, name, [(f"{name}.{key}", matrix[row][column])]


def _flattened(name: str, value: Any) -> _Figures:
    if isinstance(value, dict):
        figures: _Figures = []
        for key, inner in value.items():
            if isinstance(inner, float):  # most are, and need no second look
                figures.append((f"{name}.{key}", inner))
            elif key != "note":
                figures += _flattened(f"{name}.{key}", inner)
        return figures
    if name.endswith("_ci"):
        return list(zip((f"{name}_low", f"{name}_high"), value, strict=True))
    return [] if isinstance(value, list) else [(name, value)]  # series and matrices are for --json


def _pair_figures(section: Mapping[str, Any]) -> Iterator[_Group]:
    for name, keys in _PAIR_FIGURES.items():
        matrices = section[name]
        if matrices is None:
            yield "", "", name, [(name, None)]
            continue
        for (row, source), (column, target) in itertools.permutations(enumerate(matrices["nodes"]), 2):
            values = {key: matrices[key][row][column] for key in keys}
            if "p" in values and values["p"] is None:
                values |= {"edge": None, "simultaneous": None}
            yield source, target, name, [(f"{name}.{key}", value) for key, value in values.items()]
