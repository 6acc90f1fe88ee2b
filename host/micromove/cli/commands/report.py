"""`micromove report`."""

from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.commands.summary import (
    SESSION_HELP,
    AlignMinutesOption,
    AlignOption,
    SensorHeightOption,
    StoredSignalOption,
    stored_session,
)
from micromove.cli.printing.layout import paragraph
from micromove.names import name_key
from micromove.study.study import Study


def report(
    session: Annotated[str | None, typer.Argument(help=SESSION_HELP)] = None,
    participant: Annotated[
        str | None, typer.Option(metavar="ID", help="In place of a session: this person's latest days.")
    ] = None,
    days: Annotated[int, typer.Option(metavar="N", min=1, help="How many days --participant shows.")] = 14,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: report-SESSION.html.")] = None,
    figures: common.FiguresOption = None,
    measures: common.MeasuresOption = None,
    signal: StoredSignalOption = None,
    sensor_height_m: SensorHeightOption = None,
    align: AlignOption = None,
    align_minutes: AlignMinutesOption = 60,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Write a session's plots, figures and methods, or a person's days of wear, to one HTML file.

    \b
    Examples:
      micromove report last --out walk.html --figures walk-figures
      micromove report --participant 007 --days 14
    """
    if participant is not None and session is None:
        if measures or signal or align or sensor_height_m:
            raise typer.BadParameter("--measures, --signal, --sensor-height and --align are for one session.")
        _report_days(
            study, participant, days, out or Path(f"days-{name_key(participant)}.html"), figures, as_json
        )
        return
    if session is None or participant is not None:
        raise typer.BadParameter("give a SESSION, such as last, or --participant ID.")
    from micromove.report.session_report import write_report
    from micromove.session.states import with_sensor_height

    loaded = with_sensor_height(stored_session(study, session), sensor_height_m)
    path = out or Path(f"report-{loaded.id}.html")
    with console.working("Drawing the report"):
        summary = write_report(
            loaded,
            path,
            measures or (),
            figures,
            signal=signal and str(signal),
            align=align,
            align_minutes=align_minutes,
        )
    console.say_warnings(summary["warnings"])
    if as_json:
        console.print_json({"session": loaded.id, "file": str(path)})
    else:
        paragraph(f"Wrote {path}.")


def _report_days(
    study: Path, participant: str, days: int, path: Path, figures: Path | None, as_json: bool
) -> None:
    from micromove.report.days_report import write_days_report

    with Study(study) as store, console.working("Drawing the days"):
        warnings = write_days_report(store, participant, path, days=days, figures=figures)
    console.say_warnings(warnings)
    if as_json:
        console.print_json({"participant": participant, "file": str(path)})
    else:
        paragraph(f"Wrote {path}.")
