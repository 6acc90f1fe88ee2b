"""`micromove sessions`: what the study holds."""

from typing import Any

from micromove.cli.common import DEFAULT_STUDY, JsonOption, StudyOption, print_json
from micromove.cli.layout import figure, paragraph, table
from micromove.study.listing import session_rows
from micromove.study.study import Study


def sessions(study: StudyOption = DEFAULT_STUDY, as_json: JsonOption = False) -> None:
    """List the study's sessions, in the order they were added."""
    with Study(study) as store:
        rows = session_rows(store.database)
    if as_json:
        print_json(rows)
    elif rows:
        header = ["session", "participant", "started (UTC)", "source", "nodes", "Hz", "length s"]
        table(header, [_cells(row) for row in rows], text_columns=4)
    else:
        paragraph(
            f"The study in {study} has no sessions: add one with `micromove record` or `micromove import`."
        )


def _cells(row: dict[str, Any]) -> list[str]:
    return [
        row["id"],
        ", ".join(row["participants"]),
        (row["started_utc"] or "-")[:16].replace("T", " "),
        "synthetic" if row["synthetic"] else row["source"],
        str(row["nodes"]),
        f"{row['nominal_rate_hz']:g}",
        figure(row["duration_s"], ".1f"),
    ]
