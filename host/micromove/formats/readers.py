"""Which reader a file needs, by its content, and which files a folder or an archive stands for."""

import hashlib
import math
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from threading import Event

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import site_name
from micromove.formats.table import BIOSIGNALS, MIN_SAMPLES, Reading, SampleTable
from micromove.formats.text import archives, plain
from micromove.formats.vendors import bids
from micromove.formats.vendors.unread import refuse_unread
from micromove.names import counted, listed
from micromove.session.samples import Values, map_pieces, spans_where
from micromove.text_files import explained, open_bytes

# Modules of `formats.vendors`, by how their files begin.
_SIGNATURES = {
    "cwa": rb"MD\xfc\x03",
    "xdf": rb"XDF:",
    "apdm_hdf5": rb"\x89HDF\r\n\x1a\n|MATLAB 7\.3",
    "matlab": rb"MATLAB 5\.0",
    "edf": rb"0 {7}.{150,170}\d\d\.\d\d\.\d\d\d\d\.\d\d",
    "c3d": rb"[\x01-\x08]\x50",
}
_NOT_RECORDINGS = (
    ".json",
    ".md",
    ".toml",
    ".pdf",
    ".png",
    ".jpg",
    ".html",
    ".mp4",
    ".m4a",
    ".mta",
    ".sqlite",
)


def read_file(path: Path, reading: Reading) -> list[SampleTable]:
    """The tables of one file that hold enough samples, as they are written."""
    with explained(path), ThreadPoolExecutor(1) as beside, ExitStack() as stack:
        refuse_unread(path)
        with open_bytes(path) as file:
            start = file.read(2048)
        name = next(
            (name for name, pattern in _SIGNATURES.items() if re.match(pattern, start, re.DOTALL)), None
        )
        with path.open("rb") as raw:
            if name and raw.read(len(start)) != start:
                raise InputError(f"{path} is a compressed binary recording: unpack it first.")
        if b"<mvnx" in start.replace(b"\0", b""):
            name = "mvnx"
        is_wanted = Event()
        is_wanted.set()
        digest = beside.submit(_sha256, path, is_wanted)
        stack.callback(is_wanted.clear)
        if name:
            tables: list[SampleTable] = import_module(f"micromove.formats.vendors.{name}").read(path, reading)
        elif path.name.endswith(bids.SUFFIX) and "sub" in bids.entities(path):
            tables = bids.read(path, reading)
        elif start.lstrip().startswith((b"{", b"[{")):
            raise InputError(
                f"{path} is JSON, which holds no samples that micromove reads: name the recording itself."
            )
        else:
            tables = plain.read_tables(path, reading)
        sha256 = digest.result()
    long_enough = [table for table in tables if table.rows >= MIN_SAMPLES]
    if not long_enough:
        samples = max((table.rows for table in tables), default=0)
        raise InputError(
            f"{path} is too short, with {counted(samples, 'sample')} where {MIN_SAMPLES} are the least: "
            "export a longer recording."
        )
    short = [
        site for table in tables if table not in long_enough and not table.person for site, _ in table.axes
    ]
    if short:
        long_enough[0].warnings.append(
            f"Left out, with under {MIN_SAMPLES} samples: {listed(dict.fromkeys(short))}."
        )
    reading.progress(f"Checking {path.name}", 0)
    for table in long_enough:
        table.sha256 = sha256
        if table.rate_hz is not None and not 0 < table.rate_hz < math.inf:  # a header's way to give none
            table.rate_hz = None
        _tidy(table, reading)
    if not any(table.axes for table in long_enough):
        raise InputError(f"{path} holds no sample with all three axes: export it again.")
    return [table for table in long_enough if table.axes]


def _sha256(path: Path, is_wanted: Event) -> str:
    """Hash the file while `is_wanted` is set, so that a refusal does not wait for a long one's hash."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while is_wanted.is_set() and (data := file.read(1 << 22)):
            digest.update(data)
    return digest.hexdigest()


def _extremes(values: Values, rows: slice) -> list[list[float]]:
    columns = values[rows].T
    return [[extreme.reduce(column) for column in columns] for extreme in (np.fmin, np.fmax)]


def _tidy(table: SampleTable, reading: Reading) -> None:
    """Drop sensors that hold nothing, and give sites the names that the user chose."""
    flat = []
    for (site, kind), values in list(table.axes.items()):
        if table.is_device_log:
            continue
        extremes = list(map_pieces(partial(_extremes, values), 0, len(values)))
        lowest, highest = np.fmin.reduce(extremes)[0], np.fmax.reduce(extremes)[1]
        if np.isinf([lowest, highest]).any():
            row = int(spans_where(values, lambda rows: np.isinf(rows).any(axis=1))[0, 0])
            raise InputError(f"{table.where(row)}: {site} is infinite; mark it as missing.")
        if np.isnan(lowest).any() or (kind in BIOSIGNALS and lowest == highest):
            del table.axes[site, kind]
            flat.append(site if kind in BIOSIGNALS else f"{site}_{kind}")
    if flat:
        table.warnings.append(f"Left out, since they hold no signal: {listed(flat, 8)}.")
    table.rename_sites(
        {site: site_name(reading.column_map[site]) for site in table.sites if reading.column_map.get(site)}
    )


def files_in(folder: Path) -> Iterator[tuple[Path, str | None]]:
    """The files that may be recordings, each with its subfolder's name if it is in one."""
    motion = sorted(folder.rglob(f"sub-*{bids.SUFFIX}"))
    if len({tuple(bids.entities(path).get(key) for key in ("sub", "ses")) for path in motion}) > 1:
        raise InputError(
            f"{folder} holds several subjects or sessions: name one's folder, or list them in a manifest."
        )
    files = motion or _candidates(folder)
    if not motion and not any(
        path.suffix != ".txt" or not re.match("licen|notice|readme", path.name, re.I) for path in files
    ):
        inner = [(path, sub.name) for sub in sorted(folder.glob("[!.]*/")) for path in _candidates(sub)]
        is_one = len({name for _, name in inner}) == 1
        yield from ((path, None if is_one else name) for path, name in inner)
    elif len(files) > archives.MAX_FILES:
        raise InputError(f"{folder} holds over {archives.MAX_FILES} files: name those of one recording.")
    else:
        yield from ((path, None) for path in files)


def _candidates(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.glob("[!.~]*"))
        if path.is_file() and path.suffix.casefold() not in _NOT_RECORDINGS
    ]
