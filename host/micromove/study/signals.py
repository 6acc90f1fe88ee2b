"""The file that keeps an imported session's signals: NumPy arrays and a JSON layout in one `.npz`."""

import hashlib
import json
import os
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micromove.errors import InputError, StudyError
from micromove.session.axes import SENSOR_OF_SIGNAL, resample, signal_of
from micromove.session.model import Gap, Marker, Node, Run, Segment, Session

FORMAT_VERSION = 1
_SESSION_FIELDS = ("duration_s", "nominal_rate_hz", "method", "signal", "synthetic", "started_utc_s", "zone")
_NODE_FIELDS = ("site", "participant", "level", "clock")
_RUN_ARRAYS = {"knot_index": "<i8", "knot_s": "<f8", "still": "?", "clipped": "?"}

Arrays = dict[str, NDArray[Any]]


def pack(session: Session) -> Arrays:
    """All that decides the session's figures, and nothing else: a renamed file packs the same."""
    original = session.resampled_from or session
    arrays: Arrays = {}
    nodes = []
    for number, (name, node) in enumerate(original.nodes.items()):
        runs = []
        parts: dict[str, list[NDArray[Any]]] = {}
        for run in node.runs:
            stored = _run_arrays(run, original.signal)
            runs.append(
                {"rows": {key: len(array) for key, array in stored.items()}, "unaligned": run.unaligned}
            )
            for key, array in stored.items():
                parts.setdefault(key, []).append(array)
        arrays |= {f"{number}.{key}": np.concatenate(pieces) for key, pieces in parts.items()}
        facts = {field: getattr(node, field) for field in _NODE_FIELDS}
        nodes.append({"name": name, **facts, "gaps": [asdict(gap) for gap in node.gaps], "runs": runs})
    layout = {
        "format": FORMAT_VERSION,
        **{field: getattr(original, field) for field in _SESSION_FIELDS},
        "resample_hz": None if original is session else session.nominal_rate_hz,
        "segments": [asdict(segment) for segment in original.segments],
        "markers": [asdict(marker) for marker in original.markers],
        "nodes": nodes,
    }
    return {"layout": np.frombuffer(json.dumps(layout).encode(), dtype=np.uint8), **arrays}


def checksum(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for key, array in sorted(arrays.items()):
        digest.update(f"{key} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def write(path: Path, arrays: Arrays) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
        file.flush()
        os.fsync(file.fileno())


def read(path: Path, expected_checksum: str) -> Arrays:
    cure = "import its files again, or restore it from a backup"
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = {key: np.asarray(archive[key]) for key in archive.files}
    except FileNotFoundError as error:
        raise StudyError(f"The signals of session {path.stem} are missing ({path}): {cure}.") from error
    except (
        OSError,
        ValueError,
        EOFError,
        RuntimeError,
        SyntaxError,
        TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        arrays = {}
    if checksum(arrays) != expected_checksum:
        raise StudyError(f"The signals of session {path.stem} are damaged ({path}): {cure}.")
    return arrays


def unpack(arrays: Arrays, **facts: Any) -> Session:
    """`facts` are the session's fields that the file does not hold."""
    layout = json.loads(arrays["layout"].tobytes())
    if layout["format"] > FORMAT_VERSION:
        raise StudyError(
            f"These signals have format {layout['format']} and this micromove reads up to {FORMAT_VERSION}: "
            "upgrade micromove to open them."
        )
    nodes = {}
    for number, node in enumerate(layout["nodes"]):
        runs = []
        used: dict[str, int] = {}
        for run in node["runs"]:
            own = {}
            for key, rows in run["rows"].items():
                start = used.get(key, 0)
                own[key], used[key] = arrays[f"{number}.{key}"][start : start + rows], start + rows
            fields = {key: own.pop(key) for key in _RUN_ARRAYS}
            signal = own.pop("signal") if "signal" in own else signal_of(own, layout["signal"])
            runs.append(Run(**fields, signal=signal, unit_spikes=None, axes=own, unaligned=run["unaligned"]))
        gaps = tuple(Gap(**gap) for gap in node["gaps"])
        nodes[node["name"]] = Node(
            **{field: node[field] for field in _NODE_FIELDS}, runs=tuple(runs), gaps=gaps
        )
    session = Session(
        nodes=nodes,
        source="files",
        segments=tuple(Segment(**segment) for segment in layout["segments"]),
        markers=tuple(Marker(**marker) for marker in layout["markers"]),
        **{field: layout[field] for field in _SESSION_FIELDS},
        **facts,
    )
    return session if layout["resample_hz"] is None else resample(session, layout["resample_hz"])


def _run_arrays(run: Run, signal: str) -> Arrays:
    if run.signal is None or run.unit_spikes is not None:
        raise InputError(
            "Only sessions read from files can be imported: collect a unit's data into the study."
        )
    arrays = {key: np.asarray(getattr(run, key), dtype=dtype) for key, dtype in _RUN_ARRAYS.items()}
    arrays |= {kind: np.asarray(axes, dtype="<f8") for kind, axes in run.axes.items()}
    if SENSOR_OF_SIGNAL[signal] not in run.axes or not np.array_equal(
        run.signal, signal_of(run.axes, signal)
    ):
        arrays["signal"] = np.asarray(run.signal, dtype="<f8")
    return arrays
