"""Writing the cohort table to a file, a share at a time, so that a large one needs little memory."""

import io
import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from micromove.cohort.session_figures import FIGURE_COLUMNS
from micromove.cohort.table import SessionRows
from micromove.extras import require
from micromove.study.store.files import write_whole
from micromove.summary.csv_text import Cells

_PARQUET_ROWS = 100_000
_VALUE = FIGURE_COLUMNS.index("value")


def write_table(path: Path, header: list[str], sessions: Iterable[SessionRows]) -> None:
    """Write the rows as CSV if the file's name ends in .csv, and else as Parquet."""
    with write_whole(path) as file:
        if path.suffix.lower() == ".csv":
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            write_csv(text, header, sessions)
            text.detach()
            return
        arrow, parquet = (require(name, "formats", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
        kinds = {"value": "float64", "nominal_rate_hz": "float64", "synthetic": "bool"}
        schema = arrow.schema([(name, kinds.get(name, "string")) for name in header])
        rows = itertools.chain.from_iterable(sessions)
        with parquet.ParquetWriter(file, schema) as writer:
            while some_rows := list(itertools.islice(rows, _PARQUET_ROWS)):
                writer.write_table(arrow.table(list(zip(*some_rows, strict=True)), schema=schema))


def write_csv(file: TextIO, header: list[str], sessions: Iterable[SessionRows]) -> None:
    """Write the rows as CSV. What they have in common is spelt once for each session."""
    cells = Cells()
    file.write(cells.joined(header) + "\n")
    for rows in sessions:
        columns: list[Iterable[str]] = [map(cells.__getitem__, column) for column in rows.figures]
        columns[_VALUE] = ["" if value is None else repr(value) for value in rows.figures[_VALUE]]
        start = cells.joined(rows.facts) + ","
        ends = {who: cells.joined(["", *values]) + "\n" for who, values in rows.attributes.items()}
        lines = zip(map(",".join, zip(*columns, strict=True)), rows.figures[0], strict=True)
        file.write("".join([f"{start}{middle}{ends[person]}" for middle, person in lines]))
