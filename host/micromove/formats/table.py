"""What every reader gives: rows of numbers on one clock, in the file's own units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.formats.row_numbers import RowLines, count_below
from micromove.measures.arrays import Ints
from micromove.session.model import Marker
from micromove.session.samples import Numbers, Samples, Values, computed, mapped, taken
from micromove.session.spool import Spool, spooled
from micromove.session.start import Start

MAX_SITES = 128
MAX_CHANNELS = 512
MAX_VALUES = 250_000_000  # in memory
MAX_LONG_VALUES = 4_000_000_000  # read in pieces: 77 days of six axes at 100 Hz
MAX_DURATION_DAYS = 62
MIN_SAMPLES = 20
BIOSIGNALS = ("eeg", "ecg")
# Kinds of clock that several modules know.
UNIX_TIME = "Unix time"
LOCAL_DATE = "local date"
ZONED_DATE = "local date, brought to UTC"
TIME_OF_DAY = "time of day"

# A site or channel, and its kind: gyr, acc, mag and pos have 3 columns; quat and dq 4, scalar first;
# eeg and ecg 1.
Sensor = tuple[str, str]
Progress = Callable[[str, float], None]


def no_progress(stage: str, share: float) -> None:
    """Stand in where nobody watches the progress."""


@dataclass(frozen=True)
class Reading:
    """What a reader is told besides the path."""

    column_map: Mapping[str, str] = field(default_factory=dict)
    progress: Progress = no_progress


@dataclass
class Evidence:
    """Where each fact about a table came from, in words for `micromove inspect`."""

    format: str = "its first bytes"
    site: str = "the names in the file"
    rate: str = "the timestamps"
    start: str = "the timestamps"
    units: dict[Sensor, str] = field(default_factory=dict)


@dataclass(eq=False)
class SampleTable:
    """Sensors whose samples share rows. NaN is missing. Time is `time_s`, else `counter` or the row."""

    path: Path
    format: str
    axes: dict[Sensor, Values]  # [row, column]
    units: dict[Sensor, str] = field(default_factory=dict)  # those that the file or its format gives
    time_s: Values | None = None
    counter: Values | None = None
    rate_hz: float | None = None  # the nominal one, if the file gives it
    clock: str | None = "time"  # files can be aligned only on the same kind of clock
    wrap: float | None = None  # after this much, `time_s` or `counter` starts again
    epoch: Start = field(default_factory=Start)  # when `time_s` was 0; without it, the first row's time
    tasks: list[tuple[str | None, slice]] = field(default_factory=list)  # consecutive rows of one task
    markers: list[Marker] = field(default_factory=list)  # on this table's clock
    ranges: dict[Sensor, float] = field(default_factory=dict)  # where a sensor is known to clip
    lines: RowLines | None = None
    file_rows: Numbers | None = None  # if it has only some of the file's rows, which those are
    trial: str = ""  # the part of the file's name that its fellow sensors share
    # Set if a device writes a table for each sensor. Of two of one kind, the lower rank is used.
    rank: int | None = None
    device: str = ""  # parts ranked tables of one folder and site that were not recorded together
    person: tuple[str, str] | None = None  # the column that names several people, and this table's one
    is_device_log: bool = False  # every row is a sample, on a clock that ignores summer time
    break_rows: Ints | None = None  # if known, the only rows before which time may jump
    time_column: str = "time"
    has_time_unit: bool = True
    stamp_resolution_s: float | None = None  # the finest step that the timestamps could show
    period_s: float | None = None  # set where the usual step between timestamps is not the period
    row_rate_hz: float | None = None  # of the file's rows, if these sensors fill only some of them
    unused_columns: list[str] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    synthetic: bool = False
    warnings: list[str] = field(default_factory=list)
    sha256: str = ""

    def __post_init__(self) -> None:
        self.tasks = self.tasks or [(None, slice(0, self.rows))]

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(next(iter(self.axes.values()), ()))

    @property
    def sites(self) -> list[str]:
        """The sites that have a motion sensor."""
        return list(dict.fromkeys(site for site, kind in self.axes if kind not in BIOSIGNALS))

    @property
    def first_time_s(self) -> float:
        """The first timestamp, or 0 if there are none."""
        return 0.0 if self.time_s is None else float(self.time_s[0])

    @property
    def is_long(self) -> bool:
        """Whether its samples are read in pieces, and not held in memory."""
        return any(isinstance(values, Samples) for values in self.axes.values())

    def load(self) -> None:
        """Bring the samples and their times into memory."""
        self.axes = {sensor: np.asarray(values) for sensor, values in self.axes.items()}
        if self.time_s is not None:
            self.time_s, self.break_rows = np.asarray(self.time_s), None

    def even_times_s(self, rate_hz: float) -> Values:
        """A time for each row at this rate, from 0."""
        like = next(iter(self.axes.values()))
        return computed(like, (self.rows,), lambda start, stop: np.arange(start, stop) / rate_hz)

    def shift_time(self, by_s: float) -> None:
        """Add to every timestamp."""
        assert self.time_s is not None
        self.time_s = mapped(self.time_s, lambda time_s: time_s + by_s)

    def rename_sites(self, names: Mapping[str, str]) -> None:
        """Give the sites in `names` their new names."""
        if len({names.get(site, site) for site in self.sites}) < len(self.sites):
            raise InputError(f"Two sites of {self.path} would have one name: check --map.")
        for name in ("axes", "units", "ranges"):
            by_sensor = getattr(self, name).items()
            setattr(self, name, {(names.get(site, site), kind): value for (site, kind), value in by_sensor})

    def where(self, row: int) -> str:
        """The file and the line of a row, for a message."""
        row = row if self.file_rows is None else int(self.file_rows[row])
        if self.lines is None:
            return f"{self.path}, sample {row + 1}"
        return f"{self.path}, line {self.lines.line_of(row)}"

    def start_at(self, time_s: float, rate_hz: float) -> Start:
        """The date and time at which this table's clock showed `time_s`, as far as the file tells."""
        if self.time_s is None and self.counter is not None:
            time_s -= float(self.counter[0]) / rate_hz
        return self.epoch.later(time_s)

    def part(self, sensors: list[Sensor] | None = None, rows: Numbers | None = None) -> "SampleTable":
        """A table of some of the sensors, at some of the rows, which must be in order."""

        def some(values: Values) -> Values:
            return values if rows is None else taken(values, rows)

        def own(column: Values | None) -> Values | None:
            """Times in memory are mended in place, so two tables cannot share them."""
            if column is None:
                return None
            return column.copy() if rows is None and isinstance(column, np.ndarray) else some(column)

        part = replace(
            self,
            axes={sensor: some(self.axes[sensor]) for sensor in sensors or self.axes},
            time_s=own(self.time_s),
            counter=own(self.counter),
            units=dict(self.units),
            ranges=dict(self.ranges),
            warnings=list(self.warnings),
            evidence=replace(self.evidence, units=dict(self.evidence.units)),
        )
        if rows is not None:
            part.file_rows = rows if self.file_rows is None else taken(self.file_rows, rows)
            part.tasks, part.break_rows = [], None
            for task, span in self.tasks:
                start, stop = count_below(rows, span.start), count_below(rows, span.stop)
                if start < stop and part.tasks and part.tasks[-1][0] == task:
                    start = part.tasks.pop()[1].start
                if start < stop:
                    part.tasks.append((task, slice(start, stop)))
        return part

    def copy_to(self, spool: Spool) -> None:
        """Give a long table a copy of its own, which is much quicker to read than scattered rows."""
        self.axes = {sensor: spooled(values, self.path, spool) for sensor, values in self.axes.items()}
        self.time_s, self.counter = (
            None if column is None else spooled(column, self.path, spool)
            for column in (self.time_s, self.counter)
        )


def check_size(path: Path, values: float, most: int = MAX_VALUES) -> None:
    """Refuse a file that holds too many values: by default, more than fit in memory."""
    if values > most:
        raise InputError(f"{path} holds over {most // 10**6} million values: split it into parts.")


def check_duration(files: Path | str, duration_s: float) -> None:
    """Refuse a recording that lasts longer than a session may."""
    if duration_s > MAX_DURATION_DAYS * 86400:
        raise InputError(f"{files} spans over {MAX_DURATION_DAYS} days: look for a wrong time, or split it.")


def no_motion(path: Path, contents: str, *, can_map: bool = True) -> InputError:
    """The error for a file of a known format that holds only other things, which `contents` names."""
    cure = "export those, or name them with --map" if can_map else "export those"
    return InputError(f"{path} has no motion, EEG or ECG channel ({contents}): {cure}.")


def damaged(path: Path, kind: str, error: Exception) -> InputError:
    """The error for a file that a library for its `kind` could not read."""
    detail = " ".join(str(error).split())[:120].rstrip(".")
    return InputError(f"{path} is a damaged or cut-off {kind} file ({detail}): copy or export it again.")
