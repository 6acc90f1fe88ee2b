"""Read a sheet as sample tables, in the plain layout or in a vendor's dialect."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import UNNAMED_SITE, axis_column, is_body_site, renamed, time_unit
from micromove.formats.row_numbers import rows_where
from micromove.formats.table import LOCAL_DATE, TIME_OF_DAY, Evidence, Reading, SampleTable, no_motion
from micromove.formats.text import titles
from micromove.formats.text.batches import Row, RowBatch
from micromove.formats.text.dialect import Dialect, named_by_file
from micromove.formats.text.length import check_ends
from micromove.formats.text.long_tables import split_by_identity
from micromove.formats.text.numbers import is_missing
from micromove.formats.text.roles import PLAIN, Roles, column_roles
from micromove.formats.text.rows import Labels, RowReader
from micromove.formats.text.sheets import NoHeaderError, Sheet, open_sheet
from micromove.formats.times.dates import DateReader, looks_like_date
from micromove.formats.times.stamps import set_time
from micromove.formats.vendors import (
    actilife,
    apdm_csv,
    delsys,
    dot,
    geneactiv,
    metawear,
    phyphox,
    sensor_logger,
    shimmer,
    xsens,
)
from micromove.names import checked_name, clean, name_key
from micromove.session.samples import only_column, part_of, spans_where
from micromove.session.start import Start

MAX_TASK_CHANGES = 2000
_FIRST_ROWS = 40
_EXPECTED = "motion columns such as left_wrist_gyr_x; name its own with --map OLD=NEW"
_COUNTER = ("", "counter")
# Each has `recognise(sheet, first_rows)`. Those whose names no plain table has also have `is_header(cells)`.
_VENDORS = (dot, xsens, apdm_csv, shimmer, sensor_logger, phyphox, metawear, actilife, geneactiv, delsys)


def read_tables(path: Path, reading: Reading) -> list[SampleTable]:
    """A table for each person, sensor and time column of a text file, workbook or Parquet file."""
    with open_sheet(
        path,
        lambda cells: _is_header(cells, reading.column_map),
        _EXPECTED,
        numbered=True,
        progress=reading.progress,
    ) as sheet:
        head = _first_rows(sheet)
        sheet, dialect = _recognise(sheet, head, reading.column_map)
        head = head[dialect.extra_header_rows :]
        unit_row = _take_unit_row(head, dialect.header)
        first_rows = [cells for _, cells in head[:_FIRST_ROWS] if "".join(cells).strip()]
        roles = column_roles(path, dialect, sheet.header, first_rows or [[]])
        for sensor, columns in roles.sensors.items():
            if len(stated := {unit_row.get(at) for at in columns} - {None}) == 1:
                roles.units.setdefault(sensor, stated.pop() or "")
        stamps = {
            at: [cells[at] for cells in first_rows if at < len(cells)] or [""] for at in roles.time_units
        }
        dates = {
            _time_key(at): DateReader(path, cells[0], dialect.day_first)
            for at, cells in stamps.items()
            if looks_like_date(cells[0])
        }
        # With labels, a manifest may pick a task or a person whose rows span less.
        for at, cells in stamps.items() if len(stamps) == 1 and not roles.labels else ():
            late = [row[at] for row in sheet.late_rows() if at < len(row)]
            unit = roles.time_units[at] or unit_row.get(at, "")
            check_ends(path, cells, late, unit, dates.get(_time_key(at)))
        groups = roles.sensors | {_time_key(at): [at] for at in stamps}
        if roles.counter is not None and (
            not stamps or all(map(_is_count, first_rows, itertools.repeat(roles.counter)))
        ):
            groups[_COUNTER] = [roles.counter]
        names = [old or new for old, new in itertools.zip_longest(sheet.header, dialect.header, fillvalue="")]
        rows = RowReader(
            replace(sheet, header=names),
            groups,
            dates,
            roles.labels,
            keeps_empty_rows=len(groups) == len(roles.sensors) and roles.task is None,
            is_ragged=len(stamps) > 1,
        )
        rows.read(
            itertools.chain([RowBatch(0, head.copy)], sheet.batches),
            partial(reading.progress, f"Reading {path.name}"),
        )
    if not rows.count:
        raise InputError(f"{path} has column names but no samples: export it again.")
    tables = []
    for time_at in dict.fromkeys(roles.time_of.values()):
        whole = _table(sheet, dialect, roles, rows, time_at)
        for table in split_by_identity(whole, roles, rows.labels, names):
            if time_at is not None:
                table = _without_padding(table) if len(stamps) > 1 else table
                table.time_column, table.stamp_resolution_s = names[time_at], _resolution(stamps[time_at])
                date_reader = dates.get(_time_key(time_at))
                unit = "s" if date_reader else roles.time_units[time_at] or unit_row.get(time_at, "")
                if table.time_s is not None and table.rows:
                    set_time(table, table.time_s, unit, date_reader)
            if table.rows:
                _find_start(table, sheet.title_lines, dialect, roles)
                dialect.finish(table)
                _name_lone_sensor(table)
                tables.append(table)
    return tables


def _time_key(column: int) -> tuple[str, str]:
    return str(column), "time"


def _is_count(cells: list[str], column: int) -> bool:
    return column < len(cells) and bool(re.fullmatch(r"\s*\d+([.,]0*)?\s*", cells[column]))


def _is_header(cells: list[str], column_map: Mapping[str, str]) -> bool:
    if not any(re.search(r"[^\W\deEZT]", cell) for cell in cells if not is_missing(cell)):
        return False  # columns may be named by number, which must not make a header of the first sample
    header = renamed(cells, {old: new for old, new in column_map.items() if not old.isdigit()})
    if any(old.isdigit() for old in column_map) and all(not re.match(r"\W*\d", cell) for cell in cells):
        header = renamed(cells, column_map)
    columns = [column for column in map(axis_column, header) if column]
    axes = {column.axis for column in columns}
    is_timed = any(time_unit(cell) is not None for cell in header)
    are_channels = len({*cells}) == len(columns) and (len(cells) > 1 or name_key("".join(cells)) == "ecg")
    return (
        len(axes - {""}) >= 2
        or ("" in axes and (is_timed or are_channels))
        or any(vendor.is_header(cells) for vendor in _VENDORS if hasattr(vendor, "is_header"))
        or _are_bare_axes(header)
    )


def _are_bare_axes(header: list[str]) -> bool:
    return {*"xyz"} <= {name_key(re.sub(r"[(\[].*", "", name)) for name in header}


def _first_rows(sheet: Sheet) -> list[Row]:
    """The rows of the first batches, from the first that holds something. They are taken from the sheet."""
    rows: list[Row] = []
    for batch in sheet.batches:
        rows = list(itertools.dropwhile(lambda row: not "".join(row[1]).strip(), [*rows, *batch.rows()]))
        if len(rows) >= _FIRST_ROWS:
            break
    return rows


def _recognise(sheet: Sheet, head: list[Row], column_map: Mapping[str, str]) -> tuple[Sheet, Dialect]:
    mapped = replace(sheet, header=renamed(sheet.header, column_map))
    first_rows = [cells for _, cells in head[:_FIRST_ROWS]]
    dialect = next(filter(None, (vendor.recognise(mapped, first_rows) for vendor in _VENDORS)), None)
    if dialect is None:
        dialect = Dialect(PLAIN, "its column names", mapped.header)
        axes = [column for column in map(axis_column, mapped.header) if column]
        if (len({*axes}) < len(axes) or not axes) and (header := _with_upper_row(sheet)):
            sheet = replace(sheet, header=header)
            is_index_named = (
                bool(first_rows)
                and bool(first_rows[0][0])
                and not "".join(first_rows[0][1:]).strip()
                and not re.match(r"\W*\d", first_rows[0][0])
            )
            if is_index_named:  # pandas gives the name of its index a third row
                header[0] = clean(first_rows[0][0])
            dialect = Dialect(
                PLAIN,
                "its two rows of column names",
                renamed(header, column_map),
                extra_header_rows=int(is_index_named),
            )
    if not any(map(axis_column, dialect.header)):
        if sheet.is_numbered:
            by_number = "--map 1=time --map 2=gyr_x --map 3=gyr_y --map 4=gyr_z"
            raise NoHeaderError(
                sheet.path, f"names: name its {len(sheet.header)} columns by number, as in {by_number}", []
            )
        if dialect.format == PLAIN and _are_bare_axes(sheet.header):
            raise NoHeaderError(sheet.path, _EXPECTED, sheet.header)
        raise no_motion(sheet.path, f"it has {', '.join(sheet.header[:6])}")
    return sheet, dialect


def _with_upper_row(sheet: Sheet) -> list[str] | None:
    """The header with the sensors' names from the lines above it, in which a name may span its columns."""
    header = list(sheet.header)
    for title in reversed(sheet.title_lines[-2:]):
        upper = titles.title_cells(title)
        above = ""
        for at, (name, cell) in enumerate(itertools.zip_longest(header, upper[: len(header)], fillvalue="")):
            column = axis_column(name)
            is_axis = column is not None or name_key(re.sub(r"[(\[].*", "", name)) in (*"wxyz",)
            above = clean(cell) or (above if is_axis else "")
            unit = re.search(r"\s*[(\[].*", above)
            owner = above.removesuffix(unit[0]) if unit else above
            header[at] = f"{owner} {name}{unit[0] if unit else ''}".strip() if is_axis else name or above
        axes = [column for column in map(axis_column, header) if column]
        if axes and len({*axes}) == len(axes):
            return header
    return None


def _take_unit_row(head: list[Row], header: list[str]) -> dict[int, str]:
    """The units by column, if the first row holds units and no sample. It is then taken from `head`."""
    first = head[0][1] if head else []
    cells = [cell for cell, name in zip(first, header, strict=False) if axis_column(name)]
    if all(map(is_missing, cells)) or any(re.match(r"\W*\d", cell) for cell in cells):
        return {}
    del head[0]
    return {
        at: clean(cell).strip("[]").casefold().replace(" ", "")
        for at, cell in enumerate(first)
        if clean(cell).strip("[]-")
    }


def _table(sheet: Sheet, dialect: Dialect, roles: Roles, rows: RowReader, time_at: int | None) -> SampleTable:
    """The sensors that share a time column, whose stamps are still as they were written."""
    arrays = rows.collector.arrays()
    table = SampleTable(
        sheet.path,
        dialect.format,
        {sensor: arrays[sensor] for sensor, at in roles.time_of.items() if at == time_at},
        dict(roles.units),
        time_s=None if time_at is None else only_column(arrays[_time_key(time_at)]),
        counter=only_column(arrays[_COUNTER]) if _COUNTER in arrays else None,
        rate_hz=titles.title_rate_hz(sheet.title_lines),
        lines=rows.lines,
        unused_columns=roles.unused,
        evidence=Evidence(format=dialect.evidence, site="its column names"),
        synthetic=titles.is_synthetic(sheet.title_lines),
        warnings=list(roles.warnings),
    )
    if time_at is None and table.counter is not None:
        table.clock = "packet counter"
    if roles.task is not None:
        table.tasks = list(_tasks(table, rows.labels[roles.task], ""))
    elif (
        roles.trial is not None
        and 1 < len(rows.labels[roles.trial].changes(MAX_TASK_CHANGES + 1)) <= MAX_TASK_CHANGES
    ):
        table.tasks = list(_tasks(table, rows.labels[roles.trial], dialect.header[roles.trial]))
    if len(roles.time_units) > 1 and len(table.sites) == 1 and len(table.axes) == 1:
        table.rank, table.device = 0, sheet.path.name
    sensors = [text for at in roles.devices for text in rows.labels[at].texts]
    table.warnings += sheet.encoding_warnings([task or "" for task, _ in table.tasks] + table.sites + sensors)
    return table


def _tasks(table: SampleTable, labels: Labels, prefix: str) -> Iterator[tuple[str | None, slice]]:
    changes = labels.changes(MAX_TASK_CHANGES + 1).tolist()
    if len(changes) > MAX_TASK_CHANGES:
        raise InputError(
            f"{table.path} changes task over {MAX_TASK_CHANGES} times: keep each task's rows together."
        )
    for (first, code), (stop, _) in itertools.pairwise([*changes, (table.rows, 0)]):
        text = labels.texts[code]
        name = f"{prefix} {text}" if text.isdigit() else text
        yield checked_name(name, f"{table.where(first)}: the task") if text else None, slice(first, stop)


def _without_padding(table: SampleTable) -> SampleTable:
    """Drop the empty or zero rows that follow a sensor's own time column where a faster one goes on."""
    assert table.time_s is not None
    stamped = spans_where(table.time_s, lambda stamps: np.nan_to_num(stamps) != 0)
    end = int(stamped[-1, 1]) if len(stamped) else table.rows
    rows = rows_where(part_of(table.time_s, 0, end), lambda stamps: ~np.isnan(stamps))
    return table if len(rows) == table.rows else table.part(rows=rows)


def _resolution(stamps: list[str]) -> float | None:
    """The value of the last digit that the stamps are written with."""
    if any(re.search(r"\de", stamp, re.I) for stamp in stamps):
        return None
    fractions = (re.search(r"(?:^|:)[\s-]*\d+[.,](\d+)(?![.\d])", stamp) for stamp in stamps)
    return 10.0 ** -max((len(match[1]) for match in fractions if match), default=0)


def _find_start(table: SampleTable, title_lines: list[str], dialect: Dialect, roles: Roles) -> None:
    """Where the timestamps tell no date, another column or the titles may."""
    first_s = table.first_time_s
    if table.epoch != Start():
        table.evidence.start = f"its column {table.time_column}"
        table.epoch = titles.with_title_zone(table.epoch, title_lines)
        return
    start, table.evidence.start = roles.first_row_start, "the date in its first row"
    if start == Start():
        start, table.evidence.start = titles.title_start(title_lines, dialect.day_first), "its title lines"
    table.epoch = start.later(-first_s)
    if (
        table.clock == TIME_OF_DAY
        and table.time_s is not None
        and start.utc_s is None
        and start.local_s is not None
    ):
        table.shift_time(round((start.local_s - first_s) / 86400) * 86400)
        table.clock, table.epoch, table.wrap = LOCAL_DATE, Start(None, 0.0, start.zone), None


def _name_lone_sensor(table: SampleTable) -> None:
    trial, site = named_by_file(table.path)
    if table.sites == [UNNAMED_SITE] and is_body_site(site):
        table.trial, table.evidence.site = trial, "the file's name"
        table.rename_sites({UNNAMED_SITE: site})
