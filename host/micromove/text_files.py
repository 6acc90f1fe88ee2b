"""Text as people save it: gzipped or not, and in any usual encoding."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from micromove.errors import InputError

MAX_TEXT_BYTES = 48 << 30
_MOST_GZIP_EXPANSION = 200
_BLOCK_BYTES = 1 << 20  # also the longest line
_UTF8 = "utf-8-sig"
_LEGACY_BYTES = "micromove-legacy-bytes"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotTextError(InputError):
    """The file is binary, and of no format that is known."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is not a text table or another known format: export it as CSV in UTF-8.")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8, so one pasted letter does not garble the rest of a file."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_LEGACY_BYTES, _as_windows_1252)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with opening and decoding `path` into an error that names the cure."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder: name the file in it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file: save the table to a file first.")
        yield
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist: check its name and folder.") from error
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or cut-off gzip file: copy or export it again.") from error
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror or error}): check its name and rights."
        ) from error
    except UnicodeError as error:
        raise NotTextError(path) from error


@contextmanager
def open_text(
    path: Path, on_scan: Callable[[float], None] = lambda share: None
) -> Iterator[tuple[TextIO, bool, Callable[[], float]]]:
    """The text, whether some of it is in a legacy code page, and a way to ask how much has been read.

    The file is scanned once first, and `on_scan` is told the share of that which is done.
    """
    encoding, legacy, size = _scan(path, on_scan)
    errors = _LEGACY_BYTES if legacy else "strict"
    with open_bytes(path) as data, io.TextIOWrapper(data, encoding, errors, newline="") as text:
        yield text, legacy, lambda: data.tell() / max(size, 1)


def starts_with(path: Path, signature: bytes) -> bool:
    """Whether the file begins with these bytes."""
    with path.open("rb") as file:
        return file.read(len(signature)) == signature


def is_gzip(path: Path) -> bool:
    """Whether the file is gzipped."""
    return starts_with(path, b"\x1f\x8b")


def read_small_text(path: Path, most_bytes: int) -> str:
    """A whole file, in any of the encodings that a sheet may have."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
        if len(data) > most_bytes:
            raise InputError(f"{path} is over {most_bytes >> 10} KiB: check that it is the right file.")
        encoding = _wide_encoding(data) or _UTF8
        text = data.decode(encoding, _LEGACY_BYTES)
        # A Western language has its accents singly. A run of such bytes is another alphabet's code page.
        if text != data.decode(encoding, "ignore") and re.search(r"[^\x00-\x7f]{4}", text):
            raise UnicodeError
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check its name and rights.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not text in a known encoding: save it as UTF-8.") from error
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")


def open_bytes(path: Path) -> gzip.GzipFile | io.BufferedReader:
    """Open a file for reading, unpacked if it is gzipped."""
    return gzip.GzipFile(path) if is_gzip(path) else path.open("rb")


def _scan(path: Path, progress: Callable[[float], None]) -> tuple[str, bool, int]:
    """Check the limits before any time goes into parsing.

    Gives the encoding, whether some bytes break it, and the size.
    """
    too_large = InputError(f"{path} holds over {MAX_TEXT_BYTES >> 30} GiB of text: split it into parts.")
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise too_large
    with open_bytes(path) as data:
        block = data.read(_BLOCK_BYTES)
        encoding, legacy, size = _wide_encoding(block) or _UTF8, False, 0
        utf8 = codecs.getincrementaldecoder("utf-8")()
        while block:
            size += len(block)
            progress(os.lseek(data.fileno(), 0, os.SEEK_CUR) / path.stat().st_size)  # right for gzip too
            if size > MAX_TEXT_BYTES:
                raise too_large
            if size > max(_MOST_GZIP_EXPANSION * path.stat().st_size, 32 * _BLOCK_BYTES):
                raise InputError(
                    f"{path} unpacks to over {_MOST_GZIP_EXPANSION} times its size: "
                    "check that it is a recording."
                )
            # GENEActiv pads the fields of its title lines with zero bytes.
            is_padded = size <= _BLOCK_BYTES and block.startswith(b"Device Type,GENEActiv")
            if encoding == _UTF8 and b"\0" in block and not is_padded:
                raise NotTextError(path)
            if len(block) == _BLOCK_BYTES and b"\n" not in block and b"\r" not in block:
                raise InputError(f"{path} has a line of over 1 MiB: export it with one sample a line.")
            if encoding == _UTF8 and not legacy and (utf8.getstate()[0] or not block.isascii()):
                try:
                    utf8.decode(block, final=len(block) < _BLOCK_BYTES)
                except UnicodeDecodeError:
                    legacy = True
            block = data.read(_BLOCK_BYTES)
    return encoding, legacy, size


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:16:2], start[1:16:2]
    if all(even) and odd and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None
