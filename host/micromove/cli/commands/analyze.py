"""`micromove analyze`: files in, summary out."""

from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.commands.summary import SensorHeightOption, check_one_format, print_summary


def analyze(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="One person's files, or a folder.")],
    rate_hz: common.RateOption = None,
    gyro_unit: common.GyroUnitOption = None,
    zone: common.ZoneOption = None,
    method: common.FileMethodOption = None,
    signal: common.FileSignalOption = None,
    column_map: common.MapOption = None,
    resample_hz: common.ResampleOption = None,
    low_pass_hz: common.LowPassOption = None,
    remove_bias: common.RemoveBiasOption = False,
    still_span_dps: common.StillSpanOption = common.DEFAULT_STILL_SPAN_DPS,
    measures: common.MeasuresOption = None,
    sensor_height_m: SensorHeightOption = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    figures: common.FiguresOption = None,
    as_json: common.JsonOption = False,
    as_csv: common.CsvOption = False,
) -> None:
    """Summarise recordings you already have. No study is needed.

    \b
    Examples:
      micromove analyze walk.csv --rate 100 --gyro-unit rad/s
      micromove analyze xsens-trial/ --measures quick --report trial.html
    """
    check_one_format(as_json, as_csv)
    if figures and not report:
        raise typer.BadParameter("--figures writes the plots of a report: add --report FILE.")
    if report and any(report.resolve() == path.resolve() for path in paths):
        raise typer.BadParameter("--report would replace a recording: give it a new name.")
    from micromove.session.states import with_sensor_height
    from micromove.study.store.files import check_output
    from micromove.summary import summarize

    for output in filter(None, (report, figures)):
        check_output(output, inputs=paths)

    options = common.read_options(
        column_map,
        rate_hz=rate_hz,
        gyro_unit=gyro_unit,
        zone=zone,
        method=method,
        signal=signal,
        resample_hz=resample_hz,
        low_pass_hz=low_pass_hz,
        remove_bias=remove_bias,
        still_span_dps=still_span_dps,
    )
    session = with_sensor_height(common.read_files(paths, options), sensor_height_m)
    with console.working("Measuring"):
        if report:
            from micromove.report.session_report import write_report

            document = write_report(session, report, measures or (), figures)
        else:
            document = summarize(session, measures or ())
    if report:
        console.say(f"Wrote {report}.")
    print_summary(document, as_json=as_json, as_csv=as_csv)
