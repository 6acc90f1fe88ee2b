"""`micromove summary`, and the printing of any summary."""

from typing import Annotated, Any

import typer

from micromove.cli.common import DEFAULT_STUDY, CsvOption, JsonOption, StudyOption, print_json, say
from micromove.cli.summary_csv import print_csv
from micromove.cli.summary_text import print_text
from micromove.study.study import Study


def summary(
    session: Annotated[str, typer.Argument(help="A session's id, the start of it, or 'last'.")],
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
) -> None:
    """Summarise a session of the study, per node, pair and task."""
    check_one_format(as_json, as_csv)
    from micromove.summary import summarize

    with Study(study) as store:
        loaded = store.session(session)
    print_summary(summarize(loaded), as_json=as_json, as_csv=as_csv)


def check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise typer.BadParameter("choose --json or --csv, not both.")


def print_summary(summary: dict[str, Any], *, as_json: bool = False, as_csv: bool = False) -> None:
    """The result on stdout and its warnings on stderr."""
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    if as_json:
        print_json(summary)
    elif as_csv:
        print_csv(summary)
    else:
        print_text(summary)
