"""`micromove summary`, and the printing of any summary."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from micromove.cli import common, console
from micromove.cli.common import DEFAULT_STUDY, CsvOption, JsonOption, StudyOption
from micromove.cli.console import print_json
from micromove.cli.printing.summary_csv import print_csv
from micromove.cli.printing.summary_text import print_text
from micromove.study.study import Study
from micromove.summary.schema import Summary

if TYPE_CHECKING:
    from micromove.session.model import Session


SESSION_HELP = "A session's id, the start of it, or 'last'."
StoredSignalOption = Annotated[
    common.FileSignal | None,
    typer.Option("--signal", help="Take the spikes anew from this signal; it needs level raw."),
]
SensorHeightOption = Annotated[
    float | None,
    typer.Option(
        "--sensor-height",
        metavar="M",
        help="Metres from the floor to the lower back's sensor, for walking speed.",
    ),
]
AlignOption = Annotated[
    str | None,
    typer.Option("--align", metavar="LABEL", help="Also give the figures before and after these markers."),
]
AlignMinutesOption = Annotated[
    float, typer.Option("--align-minutes", metavar="N", help="The length of each step of --align.")
]


def summary(
    session: Annotated[str, typer.Argument(help=SESSION_HELP)],
    measures: common.MeasuresOption = None,
    signal: StoredSignalOption = None,
    sensor_height_m: SensorHeightOption = None,
    align: AlignOption = None,
    align_minutes: AlignMinutesOption = 60,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
) -> None:
    """Summarise a session of the study, per node, pair and task.

    \b
    Examples:
      micromove summary last
      micromove summary last --measures modes,coherence --json
      micromove summary last --measures activity,tremor --align medication
    """
    check_one_format(as_json, as_csv)
    from micromove.summary import summarize

    with console.working("Measuring"):
        document = summarize(
            stored_session(study, session),
            measures or (),
            signal=signal and str(signal),
            sensor_height_m=sensor_height_m,
            align=align,
            align_minutes=align_minutes,
        )
    print_summary(document, as_json=as_json, as_csv=as_csv)


def stored_session(study: Path, name: str) -> "Session":
    """The session that the user named."""
    with Study(study) as store:
        return store.session(name)


def check_one_format(as_json: bool, as_csv: bool) -> None:
    """Refuse --json together with --csv."""
    if as_json and as_csv:
        raise typer.BadParameter("choose --json or --csv, not both.")


def print_summary(summary: Summary, *, as_json: bool = False, as_csv: bool = False) -> None:
    """Print the result on stdout and its warnings on stderr."""
    console.say_warnings(summary["warnings"])
    if as_json:
        print_json(summary)
    elif as_csv:
        print_csv(summary)
    else:
        print_text(summary)
