"""Tidy tables as CSV, Parquet or MATLAB files. Sessions are written one by one."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from micromove.export.tables import dictionary, session_tables, table_pieces
from micromove.extras import require
from micromove.names import spreadsheet_text
from micromove.session.model import Session


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table that is safe to open in a spreadsheet, or add its rows to the file if that is there."""
    texts = {
        column: frame[column].map({text: spreadsheet_text(text) for text in frame[column].dropna().unique()})
        for column in _text_columns(frame)
    }
    safe = frame.assign(**texts).rename(columns=spreadsheet_text)
    safe.to_csv(path, mode="a", header=not path.exists(), index=False, lineterminator="\n")


def export_csv(sessions: Iterable[Session], people: pd.DataFrame, folder: Path) -> None:
    """Write one CSV file for each table, with all the sessions in it."""
    write_csv(dictionary(), folder / "dictionary.csv")
    write_csv(people, folder / "participants.csv")
    for session in sessions:
        for name, frame in table_pieces(session):
            write_csv(frame, folder / f"{name}.csv")


def export_parquet(sessions: Iterable[Session], people: pd.DataFrame, folder: Path) -> None:
    """Write one Parquet file for each table, with all the sessions in it."""
    arrow, parquet = (require(name, "formats", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    write_csv(dictionary(), folder / "dictionary.csv")
    people.to_parquet(folder / "participants.parquet", index=False)
    writers: dict[str, Any] = {}
    with ExitStack() as stack:
        for session in sessions:
            for name, frame in table_pieces(session):
                table = arrow.Table.from_pandas(
                    frame.astype(dict.fromkeys(_text_columns(frame), "string")), preserve_index=False
                )
                if name not in writers:
                    writers[name] = stack.enter_context(
                        parquet.ParquetWriter(folder / f"{name}.parquet", table.schema)
                    )
                writers[name].write_table(table)


def export_mat(sessions: Iterable[Session], people: pd.DataFrame, folder: Path) -> None:
    """Write a MATLAB file for each session. Each table is a struct that `struct2table` takes."""
    from scipy.io import savemat

    write_csv(dictionary(), folder / "dictionary.csv")
    write_csv(people, folder / "participants.csv")
    for session in sessions:
        tables = {
            name: {
                column: _matlab_column(frame[column], column in _text_columns(frame))
                for column in frame.columns
            }
            for name, frame in session_tables(session).items()
        }
        savemat(folder / f"session_{session.id}.mat", tables, do_compression=True, oned_as="column")


def _matlab_column(column: "pd.Series[Any]", is_text: bool) -> Any:
    if is_text:  # a padded character matrix: a cell for each of a million spikes would take minutes
        return np.array(column.mask(column == "", " ").tolist(), dtype=str)
    return column.to_numpy(dtype=bool if column.dtype == bool else np.float64)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [column for column in frame.columns if not pd.api.types.is_numeric_dtype(frame[column])]
