"""A summary as tidy CSV: one figure a row."""

import sys
from typing import Final

from micromove.summary.csv_text import write_rows
from micromove.summary.rows import Row, figure_rows
from micromove.summary.schema import Summary

_SESSION_COLUMNS: Final = ("session", "synthetic", "method", "signal", "nominal_rate_hz")


def print_csv(summary: Summary) -> None:
    """Print every figure of the summary."""
    facts = [summary[column] for column in _SESSION_COLUMNS]
    rows = ([*facts, *row] for row in figure_rows(summary))
    write_rows(sys.stdout, [*_SESSION_COLUMNS, *Row._fields], rows)
