"""Axivity AX3 and AX6, after Open Movement's description of the CWA format.

Read here because sample times must follow the measured rate, and a bad sector must be a gap. One scan
checks the sectors and notes their times. Samples are then decoded from the file whenever they are needed.
"""

from bisect import bisect_right
from functools import partial
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
from numpy.typing import NDArray

from micromove.errors import InputError
from micromove.formats.columns import site_name
from micromove.formats.table import (
    LOCAL_DATE,
    MAX_LONG_VALUES,
    Evidence,
    Reading,
    SampleTable,
    check_duration,
    check_size,
)
from micromove.measures.arrays import Floats, Ints
from micromove.names import counted
from micromove.session import samples
from micromove.session.samples import Samples
from micromove.session.spool import Spool, SpooledRows
from micromove.session.start import Start

_HEADER_BYTES = 1024
_SECTORS_AT_ONCE = 8192
_END_SECTORS = 64
_INDEXED_SECTORS = 128  # every so many sectors, the first sample is kept in memory
_SECTOR = np.dtype(
    {
        "names": [
            "magic",
            "fraction",
            "sequence",
            "stamp",
            "scales",
            "rate",
            "layout",
            "offset",
            "count",
            "data",
        ],
        "formats": ["S2", "<u2", "<u4", "<u4", "<u2", "u1", "u1", "<i2", "<u2", ("u1", 480)],
        "offsets": [0, 4, 10, 14, 18, 24, 25, 26, 28, 30],
        "itemsize": 512,
    }
)
_PACKED, _SIX_AXES = 0x30, 0x62
_SAMPLE_BYTES = {_PACKED: 4, 0x32: 6, _SIX_AXES: 12}


def read(path: Path, reading: Reading) -> list[SampleTable]:
    """The samples of the intact sectors."""
    size = path.stat().st_size
    check_size(path, size // 2, MAX_LONG_VALUES)
    if size // 2 > samples.LONG_VALUES:
        _check_ends(path, size)
    log, bad = None, 0
    with path.open("rb") as file:
        notes = parse_qs(file.read(_HEADER_BYTES)[64:512].rstrip(b" \0\xff").decode("latin-1"))
        while len(data := file.read(_SECTORS_AT_ONCE * 512)) >= 512:
            sectors, good = _sectors_in(data)
            bad += len(sectors) - len(good)
            if good.size:
                log = log or _Log(path, sectors[good[:1]][0])
                log.add(
                    sectors[good] if len(good) < len(sectors) else sectors,
                    good + (file.tell() - len(data)) // 512,
                )
            reading.progress(f"Reading {path.name}", file.tell() / size)
    if log is None:
        raise InputError(f"{path} holds no intact sector of samples: download it from the device again.")
    site = site_name(notes.get("_p", [""])[0]) or "sensor"
    kinds = ("gyr", "acc") if log.layout == _SIX_AXES else ("acc",)
    table = SampleTable(
        path,
        "Axivity CWA",
        {(site, kind): Samples((log.rows, 3), np.float64, partial(log.axes, kind)) for kind in kinds},
        {(site, "acc"): "g", (site, "gyr"): "deg/s"},
        Samples(
            (log.rows,), np.float64, lambda start, stop: log.times_s(np.arange(start, stop)), log.times_s
        ),
        rate_hz=log.rate_hz,
        clock=LOCAL_DATE,
        epoch=Start(local_s=0.0),
        ranges={(site, "acc"): log.acc_range_g, (site, "gyr"): log.gyro_range_dps},
        is_device_log=True,
        break_rows=log.break_rows(),
        evidence=Evidence(site="the notes in its header", start="the device's clock"),
    )
    if log.rows * 3 * len(kinds) <= samples.LONG_VALUES:
        table.load()
    if bad or (size - _HEADER_BYTES) % 512:
        table.warnings.append(f"Left out of {path.name}: {counted(bad or 1, 'damaged or cut-off sector')}.")
    return [table]


def _sectors_in(data: bytes) -> tuple[NDArray[np.void], Ints]:
    """The whole sectors in `data`, and the places of the intact ones among them."""
    words = np.frombuffer(data, "<u2", len(data) // 512 * 256).reshape(-1, 256)
    sectors = words.view(_SECTOR)[:, 0]
    return sectors, np.flatnonzero((sectors["magic"] == b"AX") & (words.sum(axis=1, dtype=np.uint16) == 0))


def _check_ends(path: Path, size: int) -> None:
    """Refuse a file whose first and last sectors lie too many days apart, without scanning the rest."""
    stamps = []
    with path.open("rb") as file:
        for sector in (0, max(size // 512 - _END_SECTORS, 0)):
            file.seek(sector * 512)
            sectors, good = _sectors_in(file.read(_END_SECTORS * 512))
            stamps.append(_seconds(sectors["stamp"][good].astype(np.int64)))
    if stamps[0].size and stamps[1].size:
        check_duration(path, float(stamps[1].min() - stamps[0].max()))


class _Log:
    """The intact sectors of one file. A *stint* is a series of them whose stamps agree with their samples."""

    def __init__(self, path: Path, first: np.void) -> None:
        self._path, self._first = path, first
        self._place, self._state = path.absolute(), _state(path)
        self.layout = int(first["layout"])
        self.rate_hz = 3200 / (1 << (15 - int(first["rate"] & 15)))
        self.acc_range_g = float(16 >> int(first["rate"] >> 6))
        code = int(first["scales"] >> 10 & 7)
        self.gyro_range_dps = 8000 / (1 << code) if code else 2000.0
        self.rows = self._sectors = 0
        # [sector, 5]: its place in the file, first row, number of rows, stamped row, and stamp.
        self._facts = SpooledRows(Spool(), 5)
        self._index: list[int] = []
        self._last = np.array([np.nan, 0, 0])  # the sequence number, stamped row and stamp of the last sector
        self._stints: list[tuple[int, int]] = []  # each one's first sector and first row
        self._periods_s: dict[int, float] = {}

    def add(self, sectors: NDArray[np.void], places: Ints) -> None:
        """Note the next intact sectors."""
        first = self._first
        is_alike = (
            (sectors["layout"] == self.layout)
            & (sectors["rate"] == first["rate"])
            & (sectors["scales"] >> 10 == first["scales"] >> 10)
        )
        if self.layout not in _SAMPLE_BYTES or not is_alike.all():
            raise InputError(f"{self._path} has an unknown or changing layout: export it from OMGUI as CSV.")
        counts = np.minimum(sectors["count"], 480 // _SAMPLE_BYTES[self.layout]).astype(np.int64)
        starts = self.rows + np.cumsum(counts) - counts
        fraction_s = np.where(sectors["fraction"] >> 15, sectors["fraction"] & 0x7FFF, 0) / 32768
        # The device has already moved the offset by the whole samples of that fraction.
        stamped = starts + (sectors["offset"] + np.floor(fraction_s * int(self.rate_hz)))
        stamp_s = _seconds(sectors["stamp"].astype(np.int64)) + fraction_s
        course = np.array([sectors["sequence"], stamped, stamp_s])
        numbers, rows, steps_s = np.diff(course, prepend=self._last[:, None])
        is_break = (numbers != 1) | (
            np.abs(steps_s - rows / self.rate_hz) > 0.1 * counts / self.rate_hz + 0.02
        )
        self._stints += zip(
            (self._sectors + np.flatnonzero(is_break)).tolist(), starts[is_break].tolist(), strict=True
        )
        self._index += starts[-self._sectors % _INDEXED_SECTORS :: _INDEXED_SECTORS].tolist()
        self._facts.add(np.array([places, starts, counts, stamped, stamp_s]).T)
        self._last, self._sectors, self.rows = (
            course[:, -1],
            self._sectors + len(counts),
            int(starts[-1] + counts[-1]),
        )

    def break_rows(self) -> Ints:
        """The first row of each stint but the first."""
        rows = np.unique([row for _, row in self._stints])
        return np.asarray(rows[(rows > 0) & (rows < self.rows)])

    def axes(self, kind: str, start: int, stop: int) -> Floats:
        """[sample, 3] of the gyro in deg/s, or of the accelerometer in g."""
        places, starts, counts = self._facts.samples()[self._sectors_of(start, stop)].T[:3].astype(np.int64)
        inside = (starts < stop) & (starts + counts > start)
        places, starts, counts = places[inside], starts[inside], counts[inside]
        if _state(self._place) != self._state:
            raise InputError(f"{self._path} was changed or removed while it was in use: read it again.")
        sectors = np.fromfile(self._place, _SECTOR, places[-1] + 1 - places[0], offset=512 * places[0])
        data = (sectors if len(sectors) == len(places) else sectors[places - places[0]])["data"]
        if self.layout == _PACKED:  # three signed 10-bit values and a shared exponent
            words = data.view("<u4").astype(np.int64)
            values = ((words >> np.array([0, 10, 20])[:, None, None] & 1023) ^ 512) - 512 << (words >> 30)
        else:
            values = (
                data.view("<i2").reshape(len(data), -1, _SAMPLE_BYTES[self.layout] // 2).transpose(2, 0, 1)
            )
        scale = (
            self.gyro_range_dps / 32768 if kind == "gyr" else 1 / (256 << int(self._first["scales"] >> 13))
        )
        columns = (values[:3] if kind == "gyr" else values[-3:]).astype(np.float64, order="C")
        columns *= scale
        is_full = (counts == columns.shape[2]).all()
        flat = (
            columns.reshape(3, -1) if is_full else columns[:, np.arange(columns.shape[2]) < counts[:, None]]
        )
        return np.asarray(flat[:, start - starts[0] : stop - starts[0]].T)

    def times_s(self, rows: Ints) -> Floats:
        """The times of these rows, which must be in order: a steady clock, corrected at each stamp."""
        near = self._sectors_of(int(rows[0]), int(rows[-1]) + 1, margin=1)
        stamped, stamp_s = self._facts.samples()[near].T[3:]
        times_s = rows.astype(np.float64)
        first, last = (
            bisect_right(self._stints, row, key=lambda stint: stint[1]) - 1 for row in rows[[0, -1]]
        )
        for at in range(first, last + 1):
            sector, row = self._stints[at]
            end_sector, end_row = (
                self._stints[at + 1] if at + 1 < len(self._stints) else (self._sectors, self.rows)
            )
            if at not in self._periods_s:
                self._periods_s[at] = self._period_s(sector, end_sector)
            sectors = slice(max(sector - near.start, 0), end_sector - near.start)
            knots, once = np.unique(stamped[sectors], return_index=True)
            part_s = times_s[slice(*np.searchsorted(rows, [row, end_row]))]
            if part_s.size:
                departure_s = np.interp(part_s, knots, stamp_s[sectors][once] - knots * self._periods_s[at])
                part_s *= self._periods_s[at]
                part_s += departure_s
        return times_s

    def _period_s(self, sector: int, end_sector: int) -> float:
        facts = self._facts.samples()
        ends = (slice(sector, min(sector + 16, end_sector)), slice(max(end_sector - 16, sector), end_sector))
        stamped, stamp_s = np.concatenate([facts[sectors] for sectors in ends]).T[3:]
        low, high = stamped.argmin(), stamped.argmax()
        return (
            float((stamp_s[high] - stamp_s[low]) / (stamped[high] - stamped[low]))
            if low != high
            else 1 / self.rate_hz
        )

    def _sectors_of(self, start: int, stop: int, margin: int = 0) -> slice:
        first, end = (
            bisect_right(self._index, start) - 1 - margin,
            bisect_right(self._index, stop - 1) + margin,
        )
        return slice(max(first, 0) * _INDEXED_SECTORS, end * _INDEXED_SECTORS)


def _state(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _seconds(packed: Ints) -> Ints:
    months = (30 + (packed >> 26)) * 12 + (packed >> 22 & 15) - 1
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + (packed >> 17 & 31) - 1
    return np.asarray(days * 86400 + (packed >> 12 & 31) * 3600 + (packed >> 6 & 63) * 60 + (packed & 63))
