"""Delimited text as people save it: gzipped or not, in any usual encoding, under any title lines."""

import codecs
import csv
import gzip
import hashlib
import io
import itertools
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from micromove.errors import InputError

MAX_TEXT_BYTES = 2 << 30
MAX_COLUMNS = 1024
MAX_NAME_LENGTH = 100
_BLOCK_BYTES = 1 << 20  # also the longest line
_HEADER_WITHIN_LINES = 100
_DELIMITERS = ",;\t|"
_UTF8 = "utf-8-sig"
_LEGACY_BYTES = "micromove-legacy-bytes"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))

Row = tuple[int, list[str]]  # its line in the file, and its cells


@dataclass(frozen=True)
class Sheet:
    path: Path
    sha256: str
    legacy_encoding: bool
    title_lines: list[str]
    header: list[str]
    rows: Iterator[Row]  # blank lines left out

    def encoding_warnings(self, names: list[str]) -> list[str]:
        """A legacy file does not say which code page it is in, which matters only for such names."""
        guessed = [name for name in names if not name.isascii()] if self.legacy_encoding else []
        if not guessed:
            return []
        return [
            f"{self.path.name} holds text that is not UTF-8, which was read as Windows-1252: "
            f"if {guessed[0]!r} looks wrong, save the file as UTF-8."
        ]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8, so one pasted letter does not garble the rest of a file."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_LEGACY_BYTES, _as_windows_1252)


def clean(text: str) -> str:
    """One spelling for text that looks the same: composed letters, single spaces, nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def name_key(text: str) -> str:
    """A column or site name with case and punctuation levelled: `Rate Hz` gives `rate_hz`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", clean(text)).casefold()))


def checked_name(text: str, what: str) -> str:
    name = clean(text)
    if not name:
        raise InputError(f"{what} is empty: fill it in.")
    if len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(f"{what} is {text[:40]!r}: give it 1 to {MAX_NAME_LENGTH} printable characters.")
    return name


@contextmanager
def open_sheet(
    path: Path, is_header: Callable[[list[str]], bool], expected: str, *, long_cells: bool = False
) -> Iterator[Sheet]:
    """Open `path` at the first line that `is_header` accepts. `expected` describes that line to the user.

    With `long_cells`, a quoted cell may hold line breaks, as a spreadsheet's notes do.
    """
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder: name the files in it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file: save the table to a file first.")
        encoding, legacy = _scan(path)
        errors = _LEGACY_BYTES if legacy else "strict"
        with path.open("rb") as raw:
            sha256 = hashlib.file_digest(raw, "sha256").hexdigest()
        with _open_bytes(path) as data, io.TextIOWrapper(data, encoding, errors, newline="") as text:
            title_lines, header, delimiter = _find_header(path, text, is_header, expected)
            rows = _rows(path, text, delimiter, len(title_lines) + 1, long_cells)
            yield Sheet(path, sha256, legacy, title_lines, header, rows)
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist: check its name and folder.") from error
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or cut-off gzip file: copy or export it again.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check its name and rights.") from error
    except UnicodeError as error:
        raise _not_text(path) from error


def read_small_text(path: Path, most_bytes: int) -> str:
    """A whole file, in any of the encodings that a sheet may have."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
        if len(data) > most_bytes:
            raise InputError(f"{path} is over {most_bytes >> 10} KiB: check that it is the right file.")
        text = data.decode(_wide_encoding(data) or _UTF8, _LEGACY_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check its name and rights.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not text in a known encoding: save it as UTF-8.") from error
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")


def _not_text(path: Path) -> InputError:
    return InputError(f"{path} is not a text table in a known encoding: export it as CSV in UTF-8.")


def _open_bytes(path: Path) -> gzip.GzipFile | io.BufferedReader:
    with path.open("rb") as raw:
        zipped = raw.read(2) == b"\x1f\x8b"
    return gzip.GzipFile(path) if zipped else path.open("rb")


def _scan(path: Path) -> tuple[str, bool]:
    """Check the limits before any time goes into parsing. Return the encoding, and if some bytes break it."""
    too_large = InputError(f"{path} holds over {MAX_TEXT_BYTES >> 30} GiB of text: split it into parts.")
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise too_large
    with _open_bytes(path) as data:
        block = data.read(_BLOCK_BYTES)
        encoding, legacy, size = _wide_encoding(block) or _UTF8, False, 0
        utf8 = codecs.getincrementaldecoder("utf-8")()
        while block:
            size += len(block)
            if size > MAX_TEXT_BYTES:
                raise too_large
            if encoding == _UTF8 and b"\0" in block:
                raise _not_text(path)
            if len(block) == _BLOCK_BYTES and b"\n" not in block and b"\r" not in block:
                raise InputError(f"{path} has a line of over 1 MiB: export it with one sample a line.")
            if encoding == _UTF8 and not legacy:
                try:
                    utf8.decode(block, final=len(block) < _BLOCK_BYTES)
                except UnicodeDecodeError:
                    legacy = True
            block = data.read(_BLOCK_BYTES)
    return encoding, legacy


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:16:2], start[1:16:2]
    if all(even) and odd and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


def _find_header(
    path: Path, text: Iterator[str], is_header: Callable[[list[str]], bool], expected: str
) -> tuple[list[str], list[str], str]:
    above: list[str] = []
    for line in itertools.islice(text, _HEADER_WITHIN_LINES):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            try:
                cells = [clean(cell) for cell in next(_reader([line], delimiter), [])]
            except csv.Error:
                continue
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{path} has over {MAX_COLUMNS} columns: keep only those that are needed.")
            if is_header(cells):
                return above, cells, delimiter
        above.append(clean(line))
    if not any(above):
        raise InputError(f"{path} is empty: copy or export it again.")
    raise InputError(f"{path} has no header line with {expected}: add or rename those columns.")


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(
    path: Path, text: Iterator[str], delimiter: str, header_line: int, long_cells: bool
) -> Iterator[Row]:
    taken: list[str] = []  # the lines of the row being read

    def lines() -> Iterator[str]:
        for one in text:
            taken.append(one)
            yield one

    line = header_line + 1
    try:
        for cells in _reader(lines(), delimiter):
            if len(taken) > 1:  # an unclosed quote would swallow the rows after it
                if not long_cells:
                    raise csv.Error("a quoted cell runs past the end of the line")
                next(_reader(taken, delimiter, strict=True))
            if len(cells) > 1 or (cells and cells[0].strip(" \t\x1a")):
                yield line, cells
            line += len(taken)
            taken.clear()
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; check the quotation marks near it.") from error
