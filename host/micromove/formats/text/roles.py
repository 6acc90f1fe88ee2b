"""What each column of a sheet is for: a sensor's axis, the time, a counter, the task, or who a row is of."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import (
    axis_column,
    is_counter,
    name_and_unit,
    sensor_columns,
    site_name,
    time_unit,
)
from micromove.formats.table import Sensor
from micromove.formats.text.dialect import Dialect
from micromove.formats.text.numbers import is_missing
from micromove.formats.times.dates import looks_like_date, start_in
from micromove.formats.times.stamps import TIME_UNITS, unix_seconds
from micromove.measures.arrays import Floats
from micromove.names import clean, id_key, listed, name_key
from micromove.session.start import Start

PLAIN = "table"
_TIME_WORDS = re.compile(
    r"time|stamp|(?:^|_)(?:elapsed|epoch?|unix|millis|micros|utc|date|clock|ticks?|ts?|secs?|seconds|ms|zeit|tiempo|temps|tijd|tempo)(?:_|$)"
)
_ID = r"(?:_?(?:id|name|code|no|nr|num|number|label|tag|index|address))?"
_PERSON = re.compile(rf"(?:participant|subject|subj|person|patient|user|volunteer|child|athlete){_ID}|pid")
_DEVICE = re.compile(rf"(?:sensor|device|dev|node|imu|tracker|mac|serial|site){_ID}|address")
_MAYBE_DEVICE = re.compile(
    rf"(?:(?:sensor|body|device)_?)?(?:location|placement|position|part|side|segment|limb|foot|hand|unit|source|marker){_ID}|id|name|tag"
)
_TRIAL = re.compile(rf"(?:trial|recording|session|visit|run){_ID}")
_SENSOR_WORD = re.compile(r"gyr|acc|mag|ang.?vel|omega")
_AXIS_LETTER = re.compile(r"(?<![a-z])[xyz](?![a-z])|[xyz]$")


@dataclass
class Roles:
    """Columns by their position."""

    sensors: dict[Sensor, list[int]]
    units: dict[Sensor, str]
    time_of: dict[Sensor, int | None] = field(default_factory=dict)
    time_units: dict[int, str] = field(default_factory=dict)  # empty where the name gives none
    counter: int | None = None
    task: int | None = None
    trial: int | None = None  # stands for the task if there is none
    person: int | None = None
    devices: list[int] = field(default_factory=list)
    maybe_devices: list[int] = field(default_factory=list)  # they name sensors only if their rows overlap
    first_row_start: Start = field(default_factory=Start)  # by a column other than the time
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def labels(self) -> dict[int, Callable[[str], str]]:
        """The columns whose text tells rows apart, each with what gives the spellings of a text one form."""
        singles = ((self.task, clean), (self.trial, clean), (self.person, id_key))
        devices = dict.fromkeys([*self.devices, *self.maybe_devices], site_name)
        return {**{at: key for at, key in singles if at is not None}, **devices}


def column_roles(path: Path, dialect: Dialect, written: list[str], first_rows: list[list[str]]) -> Roles:
    """Tell the roles by the dialect's names and the first rows. `written` is the file's own header."""
    header = dialect.header
    roles = Roles(*sensor_columns(path, header))
    axes = {at for columns in roles.sensors.values() for at in columns}
    cells = {
        at: [clean(row[at]) if at < len(row) else "" for row in first_rows]
        for at in range(len(header))
        if at not in axes
    }
    keys = {at: name_key(header[at]) for at in cells}
    roles.task = _only_column(path, header, "task", [at for at in cells if keys[at] == "task"])
    roles.counter = next((at for at in cells if is_counter(header[at])), None)
    _find_times(path, dialect, roles, cells)
    if dialect.format == PLAIN:
        taken = {roles.task, roles.counter, *roles.time_units}
        _find_labels(roles, {at: key for at, key in keys.items() if at not in taken and key}, cells)
    unused = [at for at in cells if at not in {roles.counter, *roles.time_units, *roles.labels}]
    roles.unused = [written[at] for at in unused if at < len(written) and written[at]]
    if dialect.format == PLAIN:
        roles.warnings += _axis_warnings(path, [header[at] for at in unused])
        # A column without a name goes by its number. One whose name the user took away is passed over.
        clocks = [
            written[at] or str(at + 1)
            for at in unused
            if (header[at] or not written[at]) and _rises_like_a_clock(cells[at])
        ]
        if clocks and not roles.time_units:
            roles.warnings.append(
                f"Column {clocks[0]} of {path.name} rises like a clock and was not used, so gaps cannot be "
                f'seen: if it is the time, name it with --map "{clocks[0]}=time".'
            )
    return roles


def _only_column(path: Path, header: list[str], what: str, columns: list[int]) -> int | None:
    if len(columns) > 1:
        names = [header[at] for at in columns]
        spare = names[0] if names.count(names[0]) == 1 else columns[0] + 1
        raise InputError(
            f'{path} has more than one {what} column ({listed(names)}): pass one over with --map "{spare}=".'
        )
    return columns[0] if columns else None


def _find_times(path: Path, dialect: Dialect, roles: Roles, cells: dict[int, list[str]]) -> None:
    header = dialect.header
    if dialect.time_of:
        roles.time_of = {sensor: dialect.time_of[columns[0]] for sensor, columns in roles.sensors.items()}
    else:
        named = _only_column(path, header, "time", [at for at in cells if time_unit(header[at]) is not None])
        if (
            named is not None
            and dialect.format != PLAIN
            and roles.counter is not None
            and is_missing(cells[named][0])
        ):
            named = None  # the column is there whether or not the sensor fills it
        others = [
            at for at in cells if header[at] and at != roles.counter and _could_be_time(header[at], cells[at])
        ]
        # The finest is the best, and of those, one that also tells the date.
        others.sort(key=lambda at: (-len({*cells[at]}), _start_of(cells[at][0], dialect) == Start()))
        for sensor in roles.sensors:
            paired = [at for at in others if _is_time_of(header[at], sensor)]
            roles.time_of[sensor] = named if named is not None else next(iter(paired or others), None)
        dates = [cell[0] for at, cell in cells.items() if name_key(header[at]) in ("date", "day")]
        texts = [cells[at][0] for at in others if at not in roles.time_of.values()]
        texts += [
            f"{date} {cells[at][0]}" for date in dates for at in roles.time_of.values() if at is not None
        ]
        starts = [_start_of(text, dialect) for text in texts]
        roles.first_row_start = min(
            starts, key=lambda start: (start.utc_s is None, start.local_s is None), default=Start()
        )
    for at in {at for at in roles.time_of.values() if at is not None}:
        key, unit = name_and_unit(header[at])
        worded = next((word for word in reversed([*key.split("_"), unit]) if word in TIME_UNITS), "")
        roles.time_units[at] = time_unit(header[at]) or worded or ""


def _is_time_of(name: str, sensor: Sensor) -> bool:
    """Whether a column such as `left_wrist_time` or `gyro_timestamp` belongs to this sensor."""
    owner = re.sub(r"time_?stamps?|times?|(?<![a-z])(?:t|ts|s|ms|us|ns)(?![a-z])", "", name_and_unit(name)[0])
    column = axis_column(f"{owner}_x")
    return site_name(owner) == sensor[0] or (column is not None and (column.site, column.sensor) == sensor)


def _numbers(cells: list[str]) -> Floats:
    try:
        return np.array([float(cell.replace(",", ".")) for cell in cells if not is_missing(cell)])
    except ValueError:
        return np.empty(0)


def _could_be_time(name: str, cells: list[str]) -> bool:
    if re.search(r"\d:\d\d:\d\d", cells[0]) and looks_like_date(cells[0]):
        return len({*cells}) > 1 or not re.search(r"start|end|creat|export|upload", name_key(name))
    numbers = _numbers(cells)
    if len(numbers) < max(3, len(cells) - 2) or not _TIME_WORDS.search(name_and_unit(name)[0]):
        return False
    steps = np.diff(numbers)
    counts_rows = (steps == 1).all() and not re.search(r"ms|milli", name_key(name))
    is_unix = unix_seconds(float(numbers[0])) is not None and "start" not in name_key(name)
    return bool(is_unix or (np.mean(steps > 0) > 0.2 and np.mean(steps < 0) < 0.1 and not counts_rows))


def _rises_like_a_clock(cells: list[str]) -> bool:
    steps = np.diff(_numbers(cells))
    return len(steps) > 10 and bool(
        (steps > 0).all() and np.median(steps) != 1 and np.std(steps) < 0.3 * np.mean(steps)
    )


def _start_of(cell: str, dialect: Dialect) -> Start:
    numbers = _numbers([cell])
    return Start(unix_seconds(float(numbers[0]))) if numbers.size else start_in(cell, dialect.day_first)


def _find_labels(roles: Roles, keys: dict[int, str], cells: dict[int, list[str]]) -> None:
    for at, key in keys.items():
        changes = sum(first != second for first, second in itertools.pairwise(cells[at]))
        takes_turns = (
            changes > len(cells[at]) / 3 >= len({*cells[at]} - {""}) > 1 and not _numbers(cells[at]).size
        )
        if _PERSON.fullmatch(key) and roles.person is None:
            roles.person = at
        elif _DEVICE.fullmatch(key):
            roles.devices.append(at)
        elif _TRIAL.fullmatch(key) and roles.task is None and roles.trial is None:
            roles.trial = at
        elif takes_turns or (
            _MAYBE_DEVICE.fullmatch(key)
            and not (_numbers(cells[at]) % 1).any()
            and len({*cells[at]}) < len(cells[at])
        ):
            roles.maybe_devices.append(at)


def _axis_warnings(path: Path, names: list[str]) -> list[str]:
    """Warn of unused columns that differ only in x, y and z, or that name a sensor and an axis."""
    alike = defaultdict(list)
    for name in names:
        key = name_and_unit(name)[0]
        if _AXIS_LETTER.search(key) and not re.search(r"max|min|index|freq|accuracy", key):
            alike[_AXIS_LETTER.sub("", key, count=1)].append(name)
    axes = [
        name for rest, same in alike.items() if len(same) >= 3 or _SENSOR_WORD.search(rest) for name in same
    ]
    if not axes:
        return []
    return [
        f"Columns of {path.name} that look like a sensor's axes were not used ({listed(axes, 6)}): "
        f'to read them, name each with --map, as in "{axes[0]}=left_hand_gyr_x".'
    ]
