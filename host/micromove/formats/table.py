"""Read a plain table: optional `time` and `task` columns, then each site's axes."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import axis_column, is_counter, time_unit
from micromove.formats.numbers import NumberReader
from micromove.formats.text import Row, Sheet, checked_name, clean, name_key, open_sheet
from micromove.measures.arrays import Floats, Ints

MAX_SITES = 64
MAX_TASK_CHANGES = 2000
_CHUNK_CELLS = 200_000
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9}
_SYNTHETIC_LINE = re.compile(r"#\s*synthetic\b", re.IGNORECASE)

Sensor = tuple[str, str]  # site, and gyr, acc or mag


@dataclass(frozen=True, eq=False)
class Table:
    """A file's numbers as it gives them, NaN where a cell is empty."""

    path: Path
    sha256: str
    axes: dict[Sensor, Floats]  # [row, 3]
    units: dict[Sensor, str]  # those that the header names
    time_s: Floats | None
    lines: Ints  # each row's line in the file
    tasks: list[tuple[str | None, slice]]  # consecutive rows of one task
    synthetic: bool
    warnings: list[str]

    @property
    def sites(self) -> list[str]:
        return list(dict.fromkeys(site for site, _ in self.axes))


def read_table(path: Path) -> Table:
    expected = "motion columns such as left_wrist_gyr_x, left_wrist_gyr_y and left_wrist_gyr_z"
    with open_sheet(path, _is_header, expected) as sheet:
        sensors, units = _sensor_columns(sheet)
        time_column = _only_column(sheet, "time", [time_unit(name) is not None for name in sheet.header])
        task_column = _only_column(sheet, "task", [name_key(name) == "task" for name in sheet.header])
        wanted = [*itertools.chain(*sensors.values()), *([] if time_column is None else [time_column])]
        rows = _whole_rows(sheet, skip_empty=time_column is not None or task_column is not None)
        counter_warnings: list[str] = []
        if time_column is None and (counters := [*filter(is_counter, sheet.header)]):
            rows = _watch_counter(sheet, rows, sheet.header.index(counters[0]), task_column, counter_warnings)
        values, lines, tasks = _read_rows(sheet, rows, wanted, task_column)

    if not lines.size:
        raise InputError(f"{path} has column names but no samples: export it again.")
    axes = {sensor: values[:, 3 * at : 3 * at + 3] for at, sensor in enumerate(sensors)}
    time_s = None if time_column is None else _seconds(sheet, time_column, values[:, -1], lines)
    synthetic = any(_SYNTHETIC_LINE.match(line) for line in sheet.title_lines)
    warnings = sheet.encoding_warnings([task or "" for task, _ in tasks] + [site for site, _ in sensors])
    return Table(
        path, sheet.sha256, axes, units, time_s, lines, tasks, synthetic, warnings + counter_warnings
    )


def _is_header(cells: list[str]) -> bool:
    return len({column.axis for column in map(axis_column, cells) if column}) >= 2


def _sensor_columns(sheet: Sheet) -> tuple[dict[Sensor, list[int]], dict[Sensor, str]]:
    """Each sensor's x, y and z columns, and the units that the header names."""
    found: dict[Sensor, dict[str, int]] = {}
    units: dict[Sensor, str] = {}
    for position, name in enumerate(sheet.header):
        column = axis_column(name)
        if column is None:
            continue
        sensor = (checked_name(column.site, f"A site in {sheet.path}"), column.sensor)
        earlier = found.setdefault(sensor, {}).setdefault(column.axis, position)
        if earlier != position:
            raise InputError(
                f"{sheet.path}: columns {sheet.header[earlier]} and {name} name the same axis; "
                "remove or rename one."
            )
        if column.unit and units.setdefault(sensor, column.unit) != column.unit:
            raise InputError(f"{sheet.path}: {name} has another unit than its other axes; give them one.")
    # A lone column such as `heart_rate_max` or `max` is no axis, whatever its last letters are.
    found = {sensor: axes for sensor, axes in found.items() if len(axes) > 1}
    for (site, kind), axes in found.items():
        for axis in sorted({*"xyz"} - {*axes}):
            raise InputError(f"{sheet.path} has no column {site}_{kind}_{axis}: all three axes are needed.")
    if not 0 < len({site for site, _ in found}) <= MAX_SITES:
        raise InputError(
            f"{sheet.path} must hold the x, y and z columns of 1 to {MAX_SITES} sites: check them."
        )
    return {sensor: [axes[axis] for axis in "xyz"] for sensor, axes in found.items()}, units


def _only_column(sheet: Sheet, what: str, matches: list[bool]) -> int | None:
    if sum(matches) > 1:
        names = " and ".join(itertools.compress(sheet.header, matches))
        raise InputError(f"{sheet.path} has more than one {what} column ({names}): keep one.")
    return matches.index(True) if any(matches) else None


def _whole_rows(sheet: Sheet, *, skip_empty: bool) -> Iterator[Row]:
    """Rows as wide as the header. Where only the row tells the time, empty cells are a missing sample."""
    width = len(sheet.header)
    held: list[Row] = []
    started = False
    for line, cells in sheet.rows:
        if not cells[0].strip() and not "".join(cells).strip():
            if started and not skip_empty:
                held.append((line, [""] * width))
            continue
        if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
            raise InputError(
                f"{sheet.path}, line {line}: {len(cells)} cells where the header has {width}; "
                "correct or remove that line."
            )
        if held:
            yield from held
            held.clear()
        started = True
        yield line, cells


def _watch_counter(
    sheet: Sheet, rows: Iterator[Row], column: int, task_column: int | None, warnings: list[str]
) -> Iterator[Row]:
    """Without a time column, rows count as evenly spaced. A counter that skips shows that they are not."""
    expected: tuple[str, float] | None = None
    jumps = []
    for line, cells in rows:
        task = "" if task_column is None else cells[task_column]
        try:
            count = float(cells[column])
        except ValueError:
            expected = None
        else:
            if expected and expected[0] == task and count not in (expected[1], 0):  # 0: it wrapped round
                jumps.append(line)
            expected = task, count + 1
        yield line, cells
    if jumps:
        warnings.append(
            f"{sheet.header[column]} in {sheet.path.name} skips or repeats on {len(jumps)} of its lines, "
            f"first on line {jumps[0]}, but rows were read as evenly spaced: add a time column to have the "
            "gaps masked."
        )


def _read_rows(
    sheet: Sheet, rows: Iterator[Row], wanted: list[int], task_column: int | None
) -> tuple[Floats, Ints, list[tuple[str | None, slice]]]:
    numbers = NumberReader(sheet.path)
    blocks, line_blocks = [np.empty((0, len(wanted)))], [np.empty(0, dtype=np.int64)]
    task_names: list[str | None] = [None] if task_column is None else []
    task_starts = [0] if task_column is None else []
    count = 0
    while chunk := list(itertools.islice(rows, _CHUNK_CELLS // len(sheet.header))):
        lines = [line for line, _ in chunk]
        columns = list(zip(*(cells for _, cells in chunk), strict=False))
        blocks.append(np.column_stack([numbers.read(columns[at], lines, sheet.header[at]) for at in wanted]))
        line_blocks.append(np.array(lines))
        at = 0
        for cell, same in itertools.groupby(() if task_column is None else columns[task_column]):
            task = checked_name(cell, f"{sheet.path}, line {lines[at]}: the task") if clean(cell) else None
            if not task_names or task != task_names[-1]:
                task_names.append(task)
                task_starts.append(count + at)
            at += len(list(same))
        if len(task_names) > MAX_TASK_CHANGES:
            raise InputError(
                f"{sheet.path} changes task over {MAX_TASK_CHANGES} times: keep each task's rows together."
            )
        count += len(chunk)
    numbers.finish()
    spans = itertools.starmap(slice, itertools.pairwise([*task_starts, count]))
    return np.concatenate(blocks), np.concatenate(line_blocks), list(zip(task_names, spans, strict=True))


def _seconds(sheet: Sheet, column: int, values: Floats, lines: Ints) -> Floats:
    unit = time_unit(sheet.header[column]) or "s"
    if unit not in _SECONDS:
        raise InputError(f"{sheet.path}: time is in {unit!r}; give it in s, ms, us or ns.")
    if np.isnan(values).any():
        raise InputError(
            f"{sheet.path}, line {lines[np.isnan(values).argmax()]}: the time is missing; "
            "fill it in or remove that line."
        )
    return values * _SECONDS[unit]
