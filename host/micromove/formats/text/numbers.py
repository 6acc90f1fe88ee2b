"""Numbers in text cells, with either decimal mark but never a guess between them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_GROUPED = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")  # 1,234 reads both ways
LARGEST = 1e20  # holds Unix time in nanoseconds


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says that its value is missing."""
    return cell.strip().casefold() in _MISSING


class NumberReader:
    """Reads one file's cells. Call `finish` after the last, when the file's decimal mark is known."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.saw_point = False
        self._first_comma: tuple[int, str] | None = None
        self._comma_is_decimal = False

    @property
    def decimal_mark(self) -> str:
        """A comma once a cell has shown that to be the mark, and until then a point."""
        return "," if self._comma_is_decimal else "."

    def read(self, cells: Sequence[str], lines: Sequence[int] | Ints, column: str) -> Floats:
        """The cells' numbers, with NaN for a missing one. `lines` and `column` are for messages."""
        text = "".join(cells)
        self.saw_point |= "." in text
        if "," in text and not self._comma_is_decimal:
            commas = [(line, cell) for line, cell in zip(lines, cells, strict=True) if "," in cell]
            self._first_comma = self._first_comma or commas[0]
            self._comma_is_decimal = not all(_GROUPED.fullmatch(cell) for _, cell in commas)
        try:
            values = np.array(cells, dtype=np.float64)
            if "_" not in text and not (np.abs(values) > LARGEST).any():
                return values
        except ValueError:
            pass
        return np.array([self._cell(cell, line, column) for cell, line in zip(cells, lines, strict=True)])

    def finish(self) -> None:
        """Refuse the file if its commas could be decimal marks or could group thousands."""
        if self._first_comma and (self.saw_point or not self._comma_is_decimal):
            line, cell = self._first_comma
            raise InputError(
                f"{self._path}, line {line}: the comma in {cell!r} may be a decimal mark or group thousands; "
                "save every number with a decimal point and no grouping."
            )

    def _cell(self, cell: str, line: int, column: str) -> float:
        text = cell.strip()
        if is_missing(text):
            return np.nan
        try:
            value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
            if "_" not in text and abs(value) <= LARGEST:
                return value
        except ValueError:
            pass
        raise InputError(
            f"{self._path}, line {line}: {cell[:40]!r} in column {column} is not a usable number; "
            "write it without unit or grouping, or leave the cell empty if the value is missing."
        )
