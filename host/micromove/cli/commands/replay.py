"""`micromove replay`: a recording's way through the real firmware and the radio."""

from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.commands.summary import SensorHeightOption, check_one_format, print_summary
from micromove.study.study import Study


def replay(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="One person's recording.")],
    participant: Annotated[str, typer.Option(metavar="ID", help="Whose recording it is.")] = "replay",
    level: Annotated[common.Level, typer.Option(help=common.LEVEL_HELP)] = common.Level.spikes,
    faults: common.FaultsOption = common.Faults.none,
    seed: common.SeedOption = 0,
    chip: Annotated[
        bool, typer.Option("--chip", help="Add the assumed noise and filter of a unit's gyro.")
    ] = False,
    unit_rate_hz: common.UnitRateOption = common.DEFAULT_UNIT_RATE_HZ,
    rate_hz: common.RateOption = None,
    gyro_unit: common.GyroUnitOption = None,
    method: common.MethodOption = common.Method.peak,
    signal: common.SignalOption = common.Signal.angular_speed,
    column_map: common.MapOption = None,
    resample_hz: common.ResampleOption = None,
    still_span_dps: common.StillSpanOption = common.DEFAULT_STILL_SPAN_DPS,
    measures: common.MeasuresOption = None,
    sensor_height_m: SensorHeightOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
    as_csv: common.CsvOption = False,
) -> None:
    """Play a recording through virtual units, and store the session.

    Each sensor in the files gets a process that runs the real firmware and streams over virtual Bluetooth.

    \b
    Example:
      micromove replay walk.csv --participant 007 --faults home
    """
    check_one_format(as_json, as_csv)
    from hil.replay import replay as replay_on_rig
    from micromove.names import checked_name
    from micromove.session.states import with_sensor_height
    from micromove.study.sessions.recordings import UnitSettings
    from micromove.summary import summarize

    participant = checked_name(participant, "The participant")
    options = common.read_options(
        column_map, rate_hz=rate_hz, gyro_unit=gyro_unit, signal=signal, resample_hz=resample_hz
    )
    source = with_sensor_height(common.read_files(paths, options), sensor_height_m)
    settings = UnitSettings(level, unit_rate_hz, method, signal, still_span_dps)
    with Study(study) as store:
        with console.stages() as progress:
            session_id = replay_on_rig(
                source,
                store.database,
                settings,
                participant=participant,
                faults=str(faults),
                seed=seed,
                through_chip=chip,
                progress=progress,
            )
        console.say(f"Stored session {session_id} in {study}.")
        session = store.session(session_id)
    print_summary(summarize(session, measures or ()), as_json=as_json, as_csv=as_csv)
