"""`micromove analyze`: files in, summary out."""

from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common
from micromove.cli.summary import check_one_format, print_summary


def analyze(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="One person's tables, gzipped or not.")
    ],
    rate_hz: common.RateOption = None,
    gyro_unit: common.GyroUnitOption = None,
    method: common.MethodOption = common.Method.peak,
    signal: common.SignalOption = common.Signal.angular_speed,
    resample_hz: common.ResampleOption = None,
    still_span_dps: common.StillSpanOption = common.DEFAULT_STILL_SPAN_DPS,
    as_json: common.JsonOption = False,
    as_csv: common.CsvOption = False,
) -> None:
    """Summarise recordings you already have. No study is needed.

    \b
    Example:
      micromove analyze walk.csv --rate 100 --gyro-unit rad/s
    """
    check_one_format(as_json, as_csv)
    from micromove.formats import read_session
    from micromove.summary import summarize

    session = read_session(
        paths,
        rate_hz=rate_hz,
        gyro_unit=gyro_unit,
        method=method,
        signal=signal,
        resample_hz=resample_hz,
        still_span_dps=still_span_dps,
    )
    print_summary(summarize(session), as_json=as_json, as_csv=as_csv)
