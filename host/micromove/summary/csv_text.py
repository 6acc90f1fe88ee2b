"""Tables as CSV that a spreadsheet can open without running any of their text."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

from micromove.names import spreadsheet_text

_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table as CSV."""
    cells = Cells()
    file.writelines(cells.joined(row) + "\n" for row in itertools.chain([header], rows))


class Cells(dict[object, str]):
    """Each value as a cell of CSV. Text is quoted only once, since a large table repeats the same words."""

    def joined(self, row: Iterable[object]) -> str:
        """These values as a line, without its end."""
        return ",".join(map(self.__getitem__, row))

    def __missing__(self, value: object) -> str:
        if isinstance(value, float):
            return str(value)
        if value is None:
            self[value] = ""
        elif isinstance(value, str):
            text = spreadsheet_text(value)
            self[value] = '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
        else:
            return str(value).lower() if isinstance(value, bool) else str(value)
        return self[value]
