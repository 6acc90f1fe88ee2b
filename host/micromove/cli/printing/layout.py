"""Plain-text paragraphs and tables. Nothing here reads markup, so users' text prints as it is."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from micromove.report.content import SYNTHETIC_NOTICE as SYNTHETIC_NOTICE
from micromove.report.content import TextTable

_WIDEST_PARAGRAPH = 100


def paragraph(text: str, *, hanging: str = "") -> None:
    """Print text wrapped to the terminal. Lines after the first start with `hanging`."""
    width = max(min(shutil.get_terminal_size().columns, _WIDEST_PARAGRAPH), 40)
    print(textwrap.fill(_printable(text), width, subsequent_indent=hanging, break_on_hyphens=False))


def table(header: Sequence[str], rows: Sequence[Sequence[str]], *, text_columns: int = 1) -> None:
    """Print the rows in aligned columns, under a header."""
    print("\n".join(table_lines(header, rows, text_columns=text_columns)))


def table_lines(
    header: Sequence[str], rows: Sequence[Sequence[str]], *, text_columns: int = 1
) -> Iterator[str]:
    """The first `text_columns` align left and the rest right. No cell is ever cut short."""
    lines = [[_printable(cell) for cell in row] for row in (header, *rows)]
    width_of = len if all(cell.isascii() for line in lines for cell in line) else cell_len
    widths = [max(map(width_of, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        padding = [" " * (width - width_of(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [
            cell + padding[at] if at < text_columns else padding[at] + cell for at, cell in enumerate(line)
        ]
        yield "  ".join(cells).rstrip()


def print_table(content: TextTable) -> None:
    """Print a table under its title."""
    if content.title:
        paragraph(content.title)
    table(content.header, content.rows, text_columns=content.text_columns)


def print_items(items: Iterable[str | TextTable]) -> None:
    """Print paragraphs and tables with blank lines between them, and pass over empty tables."""
    for at, item in enumerate(item for item in items if isinstance(item, str) or item.rows):
        if at:
            print()
        if isinstance(item, str):
            paragraph(item)
        else:
            print_table(item)


def size(count_bytes: int) -> str:
    """A number of bytes in kB or MB."""
    return f"{count_bytes / 1e6:.1f} MB" if count_bytes >= 1e6 else f"{count_bytes / 1e3:.1f} kB"


def _printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)
