"""C3D marker positions, through ezc3d."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micromove.errors import InputError
from micromove.extras import require
from micromove.formats.columns import site_name
from micromove.formats.table import Reading, SampleTable, check_size, damaged, no_motion
from micromove.measures.arrays import Floats
from micromove.names import counted
from micromove.session.model import Marker

_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")  # points, but not places
_MOST_FRAMES = 65535
_DEC, _MIPS = b"\x55", b"\x56"  # kinds of processor, which decide how numbers are written


@dataclass(frozen=True)
class _Layout:
    processor: bytes
    points: int
    frame_words: int
    start: int  # the byte at which the frames begin
    scale: float  # of whole numbers; negative if the numbers are floats
    last_frame: int

    @property
    def frame_bytes(self) -> int:
        return self.frame_words * (4 if self.scale < 0 else 2)


def read(path: Path, reading: Reading) -> list[SampleTable]:
    """The file's labelled markers."""
    ezc3d = require("ezc3d", "formats", "C3D")
    check_size(path, path.stat().st_size // 2)
    try:
        layout = _layout(path)
        c3d = ezc3d.c3d(str(path))
        rate_hz = float(c3d["header"]["points"]["frame_rate"])
        if not rate_hz > 0:
            raise ValueError(f"its frame rate is {rate_hz:g}")
    except (OSError, ValueError, RuntimeError, LookupError) as error:
        raise damaged(path, "C3D", error) from error

    def values(group: str, name: str) -> Any:
        """A parameter holds 255 values at most, and goes on in others that are numbered from 2."""
        parameters = c3d["parameters"].get(group, {})
        names = [
            name,
            *itertools.takewhile(parameters.__contains__, (f"{name}{at}" for at in itertools.count(2))),
        ]
        parts = [parameters.get(part, {}).get("value", []) for part in names]
        return parts[0] if len(parts) == 1 else [*itertools.chain(*parts)]

    points = c3d["data"]["points"][:3].T
    rotations = values("ROTATION", "DATA_START") if any(values("ROTATION", "USED")) else []
    frames = _frames_in_file(path, layout, int(next(iter(rotations), 0)))
    # The header counts frames in 16 bits, so a long recording's count is stuck at the top or has wrapped.
    if frames > len(points) and (
        layout.last_frame == _MOST_FRAMES or frames - len(points) > _MOST_FRAMES - 64
    ):
        points = _all_points(path, layout, frames)
    modelled = {label for kind in _MODEL_OUTPUTS for label in values("POINT", kind)}
    axes, unused = {}, []
    for at, label in enumerate(values("POINT", "LABELS")[: points.shape[1]]):
        if label not in modelled and not label.startswith("*") and site_name(label):  # *: never identified
            if (site_name(label), "pos") in axes:
                raise InputError(f"{path} has two markers named {label}: rename one.")
            positions = points[:, at].astype(np.float64)
            positions[~positions.any(axis=1)] = np.nan  # some systems write a hidden marker as the origin
            axes[site_name(label), "pos"] = positions
        else:
            unused.append(label)
    if not axes:
        raise no_motion(path, "it has no labelled markers", can_map=False)
    unit = "".join(values("POINT", "UNITS")[:1]).strip().casefold()
    time_s = (c3d["header"]["points"]["first_frame"] + np.arange(len(points))) / rate_hz
    table = SampleTable(
        path, "C3D", axes, dict.fromkeys(axes, unit) if unit else {}, time_s, rate_hz=rate_hz, clock=None
    )
    table.evidence.rate, table.unused_columns = "its header", [*unused, *values("ANALOG", "LABELS")]
    if (unnamed := points.shape[1] - len(values("POINT", "LABELS"))) > 0:
        table.warnings.append(f"Left out of {path.name}: {counted(unnamed, 'marker')} without a label.")
    minutes_and_seconds = np.reshape(values("EVENT", "TIMES"), (2, -1)).T.tolist()
    labels = list(values("EVENT", "LABELS"))
    for (minutes, seconds), label, side in zip(
        minutes_and_seconds, labels, [*values("EVENT", "CONTEXTS"), *[""] * len(labels)], strict=False
    ):
        table.markers.append(Marker(60 * minutes + seconds, f"{side} {label}".strip()))
    return [table]


def _layout(path: Path) -> _Layout:
    """Refuses a cut-off file, since ezc3d would read on past its end."""
    with path.open("rb") as file:
        header = file.read(24)
        file.seek((header[0] - 1) * 512 + 3)
        processor = file.read(1)
    order = ">" if processor == _MIPS else "<"
    _, points, analogs, first, last, _, _, _, start = np.frombuffer(header, f"{order}u2", 9).tolist()
    scale = float(_floats(header[12:16], processor)[0])
    layout = _Layout(processor, points, 4 * points + analogs, (start - 1) * 512, scale, last)
    if start < 2 or path.stat().st_size < layout.start + (last - first + 1) * layout.frame_bytes:
        raise ValueError("it is shorter than its header says")
    return layout


def _floats(data: bytes, processor: bytes) -> NDArray[np.float32]:
    if processor == _DEC:  # its halves are swapped, and its exponent is larger by two
        swapped = np.frombuffer(data, "<u2").reshape(-1, 2)[:, ::-1].tobytes()
        return np.asarray(np.frombuffer(swapped, "<f4") / 4, np.float32)
    return np.frombuffer(data, ">f4" if processor == _MIPS else "<f4")


def _frames_in_file(path: Path, layout: _Layout, rotations_block: int) -> int:
    """The frames before the file's end or its rotations, without the zeros that fill the last blocks."""
    rotations = (rotations_block - 1) * 512
    end = min(path.stat().st_size, rotations) if rotations > layout.start else path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(end - 1024, layout.start))
        tail = file.read(end - file.tell())
    size = max(layout.frame_bytes, 1)
    return min(
        -((len(tail) - len(tail.rstrip(b"\0")) - end + layout.start) // size), (end - layout.start) // size
    )


def _all_points(path: Path, layout: _Layout, frames: int) -> Floats:
    """[frame, marker, 3], with NaN where a marker was hidden."""
    with path.open("rb") as file:
        file.seek(layout.start)
        data = file.read(frames * layout.frame_bytes)
    is_float = layout.scale < 0
    words = (
        _floats(data, layout.processor)
        if is_float
        else np.frombuffer(data, ">i2" if layout.processor == _MIPS else "<i2")
    )
    markers = words.reshape(frames, -1)[:, : 4 * layout.points].reshape(frames, -1, 4)
    points = markers[..., :3] * np.float64(1 if is_float else layout.scale)
    points[markers[..., 3] < 0] = np.nan
    return np.asarray(points)
