"""A summary's figures one by one, for tidy tables."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TextIO

from micromove.names import spreadsheet_text
from micromove.summary.schema import Summary
from micromove.summary.selection import MEASURES

_NOT_FIGURES = ("site", "participant", "unit", "level", "gaps", "calibrations")
_PAIR_FIGURES = {
    "granger": ("gc", "lag_s", "p", "force", "edge", "simultaneous", "edge_share", "segments"),
    "transfer_entropy": ("raw", "corrected", "windows"),
}

_NEEDS_QUOTES = re.compile(r'[",\r\n]')

_Figure = tuple[str, str, str, Any, list[str]]  # node, target, measure, value, keys its reason may be under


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
        for node, target, measure, value, keys in itertools.chain(
            _node_figures(section), _pair_figures(section), _other_figures(section)
        ):
            reason = ""
            if value is None:
                reasons = (summary["unavailable"].get(prefix + key) for key in keys)
                if not (reason := next(filter(None, reasons), "")):
                    continue
            participant = summary["nodes"][node]["participant"] if node else sole
            family = measure.partition(".")[0]
            holder = section.get(family) or section["nodes"].get(node, {}).get(family)
            note = holder.get("note", "") if isinstance(holder, dict) else ""
            yield Row(participant, task, node, target, measure, value, reason, note)


def _node_figures(section: Mapping[str, Any]) -> Iterator[_Figure]:
    for node, figures in section["nodes"].items():
        for key, value in figures.items():
            if key not in _NOT_FIGURES:
                for measure, number in _flattened(key, value):
                    owners = [f"nodes.{node}.{key}", f"nodes.{node}.{measure}"] if number is None else []
                    yield node, "", measure, number, owners


def _other_figures(section: Mapping[str, Any]) -> Iterator[_Figure]:
    for name in (name for name in MEASURES if name in section):
        for measure, number in _flattened(name, section[name]):
            stem, _, last = measure.rpartition(".")
            yield (
                (last, "", stem, number, [stem])
                if last in section["nodes"]
                else ("", "", measure, number, [measure])
            )
        nodes = (section[name] or {}).get("nodes", [])
        for key, matrix in (section[name] or {}).items():
            if (
                isinstance(matrix, list)
                and len(matrix) == len(nodes)
                and key != "synergies"
                and all(isinstance(row, list) for row in matrix)
            ):
                for (row, source), (column, target) in itertools.permutations(enumerate(nodes), 2):
                    yield source, target, f"{name}.{key}", matrix[row][column], []


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            if isinstance(inner, float):  # most are, and need no second look
                yield f"{name}.{key}", inner
            elif key != "note":
                yield from _flattened(f"{name}.{key}", inner)
    elif name.endswith("_ci"):
        yield from zip((f"{name}_low", f"{name}_high"), value, strict=True)
    elif not isinstance(value, list):  # series and matrices are for --json
        yield name, value


def _pair_figures(section: Mapping[str, Any]) -> Iterator[_Figure]:
    for name, keys in _PAIR_FIGURES.items():
        matrices = section[name]
        if matrices is None:
            yield "", "", name, None, [name]
            continue
        for (row, source), (column, target) in itertools.permutations(enumerate(matrices["nodes"]), 2):
            for key in keys:
                owners = [f"{name}.{owner}" for owner in (f"{source}->{target}", source, target, key)]
                untested = key in ("edge", "simultaneous") and matrices["p"][row][column] is None
                yield (
                    source,
                    target,
                    f"{name}.{key}",
                    None if untested else matrices[key][row][column],
                    owners,
                )


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table as CSV that a spreadsheet can open without running any of its text."""
    cells = _Cells()
    file.writelines(",".join(map(cells.__getitem__, row)) + "\n" for row in itertools.chain([header], rows))


class _Cells(dict[object, str]):
    """Each value as a cell of CSV. Text is quoted only once, since a large table repeats the same words."""

    def __missing__(self, value: object) -> str:
        if isinstance(value, float):
            return str(value)
        if value is None:
            self[value] = ""
        elif isinstance(value, str):
            text = spreadsheet_text(value)
            self[value] = '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
        else:
            return str(value).lower() if isinstance(value, bool) else str(value)
        return self[value]
