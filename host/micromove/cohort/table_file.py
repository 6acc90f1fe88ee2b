"""Writing the cohort table to a file, a share at a time, so that a large one needs little memory."""

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from micromove.extras import require
from micromove.study.store.files import write_whole
from micromove.summary.rows import write_rows

_PARQUET_ROWS = 100_000


def write_table(path: Path, header: list[str], rows: Iterator[tuple[Any, ...]]) -> None:
    """Write the rows as CSV if the file's name ends in .csv, and else as Parquet."""
    with write_whole(path) as file:
        if path.suffix.lower() == ".csv":
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            write_rows(text, header, rows)
            text.detach()
            return
        arrow, parquet = (require(name, "formats", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
        kinds = {"value": "float64", "nominal_rate_hz": "float64", "synthetic": "bool"}
        schema = arrow.schema([(name, kinds.get(name, "string")) for name in header])
        with parquet.ParquetWriter(file, schema) as writer:
            while some_rows := list(itertools.islice(rows, _PARQUET_ROWS)):
                writer.write_table(arrow.table(list(zip(*some_rows, strict=True)), schema=schema))
