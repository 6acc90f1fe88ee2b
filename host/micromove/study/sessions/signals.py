"""The file that keeps an imported session's signals: a zip of arrays and a JSON layout, named `.npz`.

Format 1 has each array whole. Format 2 is for sessions too long for memory: axes are in chunks, and flags
are spans. The checksum of either is the SHA-256 of its members in order, of which the layout is the last.
"""

import hashlib
import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micromove.errors import InputError, StudyError
from micromove.session import samples
from micromove.session.axes import follows_from, signal_of
from micromove.session.description import events, gap_facts, restored_node, restored_session, session_facts
from micromove.session.model import Node, Run, Session
from micromove.session.preparation import UNPREPARED, preparation_of, prepared, resample_hz_of
from micromove.session.samples import SpanFlags, flagged_spans, only_column, part_of
from micromove.session.spool import lacks_room
from micromove.session.start import Start
from micromove.study.sessions import long_signals

FORMAT_VERSION = 2
_NODE_FIELDS = ("site", "participant", "level", "clock")
_KNOTS = {"knot_index": "<i8", "knot_s": "<f8"}
_FLAGS = ("still", "clipped")
_REFILTERED = (
    "Version 0.1.0 resampled this session with a filter that depended on its rate. It now gets the filter "
    "that all rates share, so its figures differ from those of 0.1.0."
)

Arrays = dict[str, Any]  # NumPy arrays, or `Samples`
_ROWS_AT_ONCE = 1 << 16


class Draft:
    """A session on its way into a file. It holds all that decides the figures, so a renamed file is the same.

    A long session's samples are written to `path` at once, since hashing them is most of the work.
    """

    def __init__(self, session: Session, path: Path, progress: Callable[[float], None]) -> None:
        self._path, self._samples = path, hashlib.sha256()
        self._layout, self._parts = _pack(session)
        self._is_long = self._layout["format"] > 1
        if self._is_long:
            self._write_long(progress)
        else:
            for key in sorted(self._parts):
                for data in _npy(self._parts[key]):
                    self._samples.update(data)

    def checksum(self, start: Start) -> str:
        """The checksum that the file has if it is saved with this start."""
        digest = self._samples.copy()
        digest.update(self._layout_member(start))
        return digest.hexdigest()

    def save(self, path: Path, start: Start) -> None:
        """Finish the file under this name, and wait until it is on the disk."""
        with self._path.open("r+b" if self._is_long else "wb") as file:
            with zipfile.ZipFile(
                file, "a" if self._is_long else "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as archive:
                for key in () if self._is_long else sorted(self._parts):
                    with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                        member.writelines(_npy(self._parts[key]))
                with archive.open("layout.npy", "w", force_zip64=True) as member:
                    member.write(self._layout_member(start))
            file.flush()
            os.fsync(file.fileno())
        self._path.replace(path)

    def _write_long(self, progress: Callable[[float], None]) -> None:
        short = [key for key in self._parts if key.partition(".")[2] in (*_KNOTS, *_FLAGS)]
        arrays = {key: long_signals.joined(parts) for key, parts in self._parts.items() if key not in short}
        self._layout["shapes"] = {key: values.shape for key, values in arrays.items()}
        if lack := lacks_room(self._path.parent.parent, long_signals.expected_bytes(arrays)):
            raise StudyError(
                f"Nothing was imported, because a session {lack}: free some space or choose another folder "
                "with --study."
            )
        whole = ((f"{key}.npy", b"".join(_npy(self._parts[key])), 0.0) for key in short)
        with zipfile.ZipFile(self._path, "w") as archive:
            for name, data, share in chain(whole, long_signals.chunk_members(arrays)):
                archive.writestr(zipfile.ZipInfo(name), data)
                self._samples.update(data)
                progress(share)

    def _layout_member(self, start: Start) -> bytes:
        facts = {}
        for key, value in (self._layout | {"started_utc_s": start.utc_s, "zone": start.zone}).items():
            if key != "started_local_s":
                facts[key] = value
            if key == "zone" and start.local_s is not None:
                facts["started_local_s"] = start.local_s
        return b"".join(_npy([np.frombuffer(json.dumps(facts).encode(), dtype=np.uint8)]))


def _pack(session: Session) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The layout, and each array's parts, which are never joined in memory."""
    original = session.resampled_from or session
    everything = [*original.nodes.items(), *original.channels.items()]
    values = sum(
        math.prod(axes.shape) for _, node in everything for run in node.runs for axes in run.axes.values()
    )
    is_long = values > samples.LONG_VALUES
    parts: dict[str, list[Any]] = {}
    nodes = []
    for number, (name, node) in enumerate(everything):
        is_channel, runs = number >= len(original.nodes), []
        for run in node.runs:
            stored = _run_arrays(run, None if is_channel else original.signal, is_long=is_long)
            runs.append(
                {"rows": {key: len(array) for key, array in stored.items()}, "unaligned": run.unaligned}
            )
            for key, array in stored.items():
                parts.setdefault(f"{number}.{key}", []).append(array)
        facts = {field: getattr(node, field) for field in _NODE_FIELDS}
        nodes.append({"name": name, **facts, "is_channel": is_channel, "gaps": gap_facts(node), "runs": runs})
    layout = {
        "format": 2 if is_long else 1,
        **session_facts(original),
        "resample_hz": resample_hz_of(session),
        # Only where there is one, so that other sessions keep the ids that they had.
        **({"preparation": to_do} if (to_do := preparation_of(session)) != preparation_of(original) else {}),
        **events(original),
        "nodes": nodes,
    }
    return layout, parts


def verify(path: Path, expected_checksum: str) -> None:
    """Raise a `StudyError` if the file is missing or damaged."""
    for _ in _members(path, expected_checksum, keep=False):
        pass


def read(path: Path, expected_checksum: str) -> Arrays:
    """The stored arrays, checked against their checksum. Chunks stay in the file until they are used."""
    arrays: Arrays = {}
    for key, data in list(_members(path, expected_checksum, keep=True)):
        header = io.BytesIO(data[:4096])
        np.lib.format.read_magic(header)
        shape, _, dtype = np.lib.format.read_array_header_1_0(header)
        arrays[key] = np.frombuffer(data, dtype, offset=header.tell()).reshape(shape)
    if shapes := json.loads(arrays["layout"].tobytes()).get("shapes"):
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        for key, shape in shapes.items():
            chunks = [member for member in members if member.filename.startswith(f"{key}/")]
            arrays[key] = long_signals.stored_array(path.absolute(), chunks, tuple(shape))
            if key.endswith(".signal"):
                arrays[key] = only_column(arrays[key])
    return arrays


def read_layout(path: Path) -> dict[str, Any] | None:
    """The layout alone, unchecked, or None if the file is missing or too damaged."""
    try:
        with np.load(path) as archive:
            return dict(json.loads(archive["layout"].tobytes()))
    except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


def _npy(parts: list[NDArray[Any]]) -> Iterator[bytes]:
    """The bytes of one .npy file."""
    dtype, header = np.result_type(*{part.dtype for part in parts}), io.BytesIO()
    shape = (sum(map(len, parts)), *parts[0].shape[1:])
    np.lib.format.write_array_header_1_0(header, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    yield header.getvalue()
    for part in parts:
        for start in range(0, len(part), _ROWS_AT_ONCE):
            yield part[start : start + _ROWS_AT_ONCE].astype(dtype, copy=False).tobytes()


def _members(path: Path, expected_checksum: str, *, keep: bool) -> Iterator[tuple[str, bytearray]]:
    """The members that are whole arrays, empty unless `keep`. The checksum is tested after the last."""
    cure = "import its files again, or restore it from a backup"
    digest = hashlib.sha256()
    try:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                data, is_whole = bytearray(), name.endswith(".npy")
                with archive.open(name) as member:
                    while some := member.read(1 << 20):
                        digest.update(some)
                        data += some if keep and is_whole else b""
                if is_whole:
                    yield name.removesuffix(".npy"), data
    except FileNotFoundError as error:
        raise StudyError(f"The signals of session {path.stem} are missing ({path}): {cure}.") from error
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        digest.update(b"unreadable")
    if digest.hexdigest() != expected_checksum:
        raise StudyError(f"The signals of session {path.stem} are damaged ({path}): {cure}.")


def unpack(arrays: Arrays, **facts: Any) -> Session:
    """The session that the arrays hold. `facts` are its fields that the file does not keep."""
    layout = json.loads(arrays["layout"].tobytes())
    if layout["format"] > FORMAT_VERSION:
        raise StudyError(
            f"These signals have format {layout['format']} and this micromove reads up to {FORMAT_VERSION}: "
            "upgrade micromove to open them."
        )
    nodes: dict[str, Node] = {}
    channels: dict[str, Node] = {}
    for number, node in enumerate(layout["nodes"]):
        runs = []
        used: dict[str, int] = {}
        for run in node["runs"]:
            columns: Arrays = {}
            for key, rows in run["rows"].items():
                start = used.get(key, 0)
                columns[key], used[key] = (
                    part_of(arrays[f"{number}.{key}"], start, start + rows),
                    start + rows,
                )
            fields = {key: columns.pop(key) for key in (*_KNOTS, *_FLAGS)}
            for key in _FLAGS if layout["format"] > 1 else ():
                fields[key] = SpanFlags(fields[key], int(fields["knot_index"][-1]))
            restored = Run(
                **fields,
                signal=columns.pop("signal", None),
                unit_spikes=None,
                context=None,
                axes=columns,
                unaligned=run["unaligned"],
            )
            if restored.signal is None and not node["is_channel"]:
                restored = replace(restored, signal=signal_of(columns, layout["signal"], restored.rate_hz))
            runs.append(restored)
        (channels if node["is_channel"] else nodes)[node["name"]] = restored_node(node, runs, node["gaps"])
    session = restored_session(layout, layout, nodes=nodes, channels=channels, **facts)
    provenance = {"original_rate_hz": float(session.nominal_rate_hz), **session.provenance}
    if layout["resample_hz"] is not None and "low_pass_hz" not in provenance:
        session = replace(session, warnings=(*session.warnings, _REFILTERED))
        provenance["refiltered"] = True
    # The stored provenance is that of the result. The stored axes have not been filtered yet.
    if "preparation" in layout:
        provenance.pop("preparation", None)
    if layout["resample_hz"] is not None:
        provenance.pop("low_pass_hz", None)
    session = replace(session, provenance=provenance)
    return prepared(session, layout.get("preparation", UNPREPARED), layout["resample_hz"])


def _run_arrays(run: Run, signal: str | None, *, is_long: bool) -> Arrays:
    """`signal` is None for a channel of EEG or ECG."""
    if (signal and run.signal is None) or run.unit_spikes is not None:
        raise InputError(
            "Only sessions read from files can be imported: collect a unit's data into the study."
        )
    arrays: Arrays = {key: np.asarray(getattr(run, key), dtype=dtype) for key, dtype in _KNOTS.items()}
    for key in _FLAGS:
        flags = getattr(run, key)
        arrays[key] = (
            flagged_spans(flags, 0, run.samples).astype("<i8") if is_long else np.asarray(flags, "?")
        )
    arrays |= run.axes
    if signal and run.signal is not None and not follows_from(run.signal, run.axes, signal, run.rate_hz):
        arrays["signal"] = run.signal
    return arrays
