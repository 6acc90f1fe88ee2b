"""Parse a long block of clean delimited text at once, with Arrow. The careful reader gets all else."""

import re
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from micromove.measures.arrays import Floats, Ints

_MISSING = ["", "NA", "na", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None", "none"]
_FEED, _RETURN, _QUOTE, _SPACE = b'\n\r" '


class Columns(NamedTuple):
    """The wanted cells of some rows."""

    numbers: Floats  # [row, column]
    texts: list[list[str]]  # [column][row]
    lines: Ints  # of each row, counted from 0 at the first line that was parsed
    has_points: bool  # whether a fraction among the numbers was written with a decimal point


def is_available() -> bool:
    """Whether Arrow is installed. Without it, long text is read as short text is, only more slowly."""
    return find_spec("pyarrow") is not None


class Block:
    """Whole lines of delimited text, whose header has `width` cells."""

    def __init__(self, text: str, delimiter: str, width: int) -> None:
        # Arrow is loaded here, since the thread that calls `parse` may not live as long as the library.
        self._arrow, self._csv = import_module("pyarrow"), import_module("pyarrow.csv")
        self._data = (text if text.endswith(("\n", "\r")) else text + "\n").encode()
        self._delimiter, self._width = delimiter, width
        codes = np.frombuffer(self._data, np.uint8)
        is_break = codes == _FEED
        if _RETURN in self._data:
            is_break |= codes == _RETURN
        self._breaks = np.flatnonzero(is_break)
        lengths = np.diff(self._breaks, prepend=-1) - 1
        marks = codes[self._breaks]
        is_pair = (marks[:-1] == _RETURN) & (marks[1:] == _FEED) & (lengths[1:] == 0)
        lengths = lengths[np.append(True, ~is_pair)]  # CR and LF together end one line
        self.line_count = len(lengths)
        self._filled_lines = np.flatnonzero(lengths)

    def is_singly_spaced(self) -> bool:
        """Whether single spaces between cells, and line breaks, are the only white space."""
        codes = np.frombuffer(self._data, np.uint8)
        is_white, is_space = codes <= _SPACE, codes == _SPACE
        return bool(
            self._data.isascii()
            and np.count_nonzero(is_white) == np.count_nonzero(is_space) + len(self._breaks)
            and not is_space[0]
            and not (is_space[1:] & is_white[:-1]).any()
            and not is_space[self._breaks - 1].any()
        )

    def parse(self, numbers: list[int], texts: list[int], decimal_mark: str) -> Columns | None:
        """These columns, or None unless each line is blank or a whole row."""
        if {*numbers} & {*texts} or not len(self._filled_lines) or not self._has_plain_quotes():
            return None
        table = self._table(numbers, texts, decimal_mark)
        if table is None or table.num_rows != len(self._filled_lines):
            return None
        values = np.empty((len(numbers), table.num_rows))
        for row, at in zip(values, numbers, strict=True):
            np.concatenate([_floats(chunk) for chunk in table[str(at)].chunks], out=row)
        # What a row without any number stands for depends on the rows around it.
        if np.isnan(values[:, np.isnan(values[0])]).all(axis=0).any():
            return None
        cells = [table[str(at)].to_pylist() for at in texts]
        return Columns(values.T, cells, self._filled_lines, decimal_mark == ".")

    def _has_plain_quotes(self) -> bool:
        """Whether every quote opens or closes a whole cell within one line. Parsers differ on all others."""
        if _QUOTE not in self._data:
            return True
        codes = np.frombuffer(self._data, np.uint8)
        quotes = np.flatnonzero(codes == _QUOTE)
        is_border = np.isin(np.arange(256), [ord(self._delimiter), _FEED, _RETURN])
        # Before the first byte comes the last one, which is a line break.
        return bool(
            not (quotes.searchsorted(self._breaks) % 2).any()
            and is_border[codes[quotes[::2] - 1]].all()
            and is_border[codes[quotes[1::2] + 1]].all()
        )

    def _table(self, numbers: list[int], texts: list[int], decimal_mark: str) -> Any:
        pyarrow, csv = self._arrow, self._csv
        first = next(re.finditer(rb"[^\r\n]+", self._data))[0].decode()
        ends_open = first.count(self._delimiter) == self._width and first.endswith(self._delimiter)
        types = {str(at): pyarrow.float64() for at in numbers} | {str(at): pyarrow.string() for at in texts}
        types |= {str(self._width): pyarrow.null()} if ends_open else {}
        quote = '"' if _QUOTE in self._data else False
        try:
            return csv.read_csv(
                pyarrow.py_buffer(self._data),
                csv.ReadOptions(column_names=[str(at) for at in range(self._width + ends_open)]),
                csv.ParseOptions(delimiter=self._delimiter, quote_char=quote),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=_MISSING,
                    decimal_point=decimal_mark,
                ),
            )
        except pyarrow.ArrowInvalid:
            return None


def _floats(chunk: Any) -> Floats:
    """Arrow's own `to_numpy` loads pandas, which takes longer than parsing several blocks."""
    return np.asarray(chunk.to_numpy(zero_copy_only=False) if chunk.null_count else np.from_dlpack(chunk))
