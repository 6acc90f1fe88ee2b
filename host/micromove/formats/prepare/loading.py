"""From what the user named to tables in the product's units, with times that can be trusted."""

import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from micromove.errors import InputError
from micromove.formats.options import Source
from micromove.formats.prepare.fillers import blank_fillers
from micromove.formats.prepare.orientation import derive_gyros
from micromove.formats.prepare.slower_sensors import at_sensor_rates
from micromove.formats.prepare.units import convert_units
from micromove.formats.readers import files_in, read_file
from micromove.formats.table import Progress, Reading, SampleTable
from micromove.formats.text import archives
from micromove.formats.text.sheets import NoHeaderError
from micromove.formats.times.clocks import table_rate_hz
from micromove.formats.times.repair import repair_time
from micromove.formats.times.zones import settle_zone
from micromove.formats.vendors.unread import UnreadFormatError, refuse_unread
from micromove.names import id_key, listed
from micromove.session.samples import Samples
from micromove.session.spool import spooled
from micromove.text_files import NotTextError, explained

Filed = tuple[str | None, SampleTable]  # a table, and the name of its subfolder if that names a task


@contextmanager
def pointing_to_inspect(*paths: Path) -> Iterator[None]:
    """Add to a refusal how to see what was recognised in `paths`, if there is anything to see."""
    try:
        yield
    except InputError as error:
        if all(path.is_dir() or (path.is_file() and path.stat().st_size) for path in paths):
            pointer = f"`micromove inspect {shlex.join(map(str, paths[:4]))}` shows what was recognised"
            error.args = (f"{str(error).removesuffix('.')} ({pointer}).",)
        raise


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The path itself, or for a zip a folder with its contents. Errors then name the zip."""
    if path.is_dir():
        yield path
        return
    with explained(path):
        refuse_unread(path)
        is_archive = archives.is_zip(path) and not archives.is_workbook(path)
    if not is_archive:
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, path.name)
        try:
            yield archives.unzip(path, folder)
        except InputError as error:
            error.args = (str(error).replace(str(folder), str(path)),)
            raise


def read_source(path: Path, reading: Reading, warnings: list[str]) -> list[Filed]:
    """The tables of a file, folder or zip, as they are written."""
    with unpacked(path) as opened:
        if not opened.is_dir():
            return [(None, table) for table in read_file(path, reading)]
        tables = _read_folder(opened, reading, warnings)
        for _, table in tables if opened != path else ():
            for sensor, values in table.axes.items():
                if table.is_device_log and isinstance(values, Samples):  # its unpacked file is about to go
                    table.axes[sensor] = spooled(values, path)
    for _, table in tables:
        table.path = path / table.path.relative_to(opened)
    return tables


def of_one_person(tables: list[Filed], participant: str | None) -> list[Filed]:
    """Of a file that lists several people, only the participant's rows."""
    people = {table.person: table.path for _, table in tables if table.person}
    chosen = [person for person in people if id_key(person[1]) == id_key(participant or "")]
    if people and not chosen:
        (column, first), path = next(iter(people.items()))
        raise InputError(
            f"{path} holds several people in its column {column} ({listed(name for _, name in people)}): "
            f"import each by that id, as in --participant {first}, or give each a row in a manifest."
        )
    return [(subfolder, table) for subfolder, table in tables if table.person in (None, *chosen)]


def timed_tables(table: SampleTable, source: Source, leading_kind: str) -> list[SampleTable]:
    """Tables with a row for each reading of the `leading_kind` of sensor, and times that rise."""
    settle_zone(table, source.zone)
    parts = at_sensor_rates(table, leading_kind, source.rate_hz)
    return [repair_time(part, user_rate_hz(part, source)) for part in parts]


def prepared(table: SampleTable, source: Source, leading_kind: str, progress: Progress) -> list[SampleTable]:
    """Tables of true samples and times, with a gyro for each orientation, in the product's units."""
    progress(f"Checking {table.path.name}", 1 / 4)  # `read_file` made the first of the four passes
    blank_fillers(table)
    progress(f"Checking {table.path.name}", 2 / 4)
    tables = timed_tables(table, source, leading_kind)
    progress(f"Checking {table.path.name}", 3 / 4)
    for part in tables:
        rate_hz = rate_of(part, source)
        derive_gyros(part, rate_hz)
        convert_units(part, source.gyro_unit, rate_hz)
    return tables


def user_rate_hz(table: SampleTable, source: Source) -> float | None:
    """The user's rate is not that of an EEG with its own times, nor of a sensor slower than the rows."""
    is_of_rows = table.row_rate_hz and source.rate_hz and abs(source.rate_hz / table.row_rate_hz - 1) < 0.05
    is_companion = table.rank is not None and not any(kind == "gyr" for _, kind in table.axes)
    return (
        None
        if table.time_s is not None and (is_of_rows or is_companion or not table.sites)
        else source.rate_hz
    )


def rate_of(table: SampleTable, source: Source) -> float:
    """The rate of the table's samples, checked against the user's."""
    return table_rate_hz(table, user_rate_hz(table, source))


def _read_folder(folder: Path, reading: Reading, warnings: list[str]) -> list[Filed]:
    """Files of other kinds are passed over. A recording that cannot be read stops everything."""
    tables: list[Filed] = []
    passed_over, unread = [], []
    for path, subfolder in files_in(folder):
        try:
            if path.stat().st_size == 0:
                raise NotTextError(path)
            tables += [(subfolder, table) for table in read_file(path, reading)]
        except UnreadFormatError as error:
            unread.append(error)
            passed_over.append(path.name)
        except (NoHeaderError, NotTextError):
            passed_over.append(path.name)
    if not tables:
        raise unread[0] if unread else InputError(f"{folder} holds no recording that micromove knows.")
    if passed_over:
        warnings.append(f"Passed over in {folder.name}, since they hold no recording: {listed(passed_over)}.")
    return tables
