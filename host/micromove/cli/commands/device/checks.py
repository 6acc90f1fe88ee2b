"""`micromove device selftest` and `calibrate`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph, table
from micromove.cli.units import bench, radio
from micromove.cli.units.next_step import command_line
from micromove.errors import LinkError

if TYPE_CHECKING:
    from micromove.devices.selftest import Check

_LISTEN_S = 35  # a unit in all-day wear advertises twice a minute
_VERDICTS = {True: "pass", False: "FAIL", None: "not tried"}


def selftest(
    port: bench.PortOption = None,
    every: bench.AllOption = False,
    each: bench.EachOption = False,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Test a board's sensors, sample rate, code, flash, battery and radio. Leave it lying still.

    \b
    Example:
      micromove device selftest --all
    """
    from micromove.devices.identity import read_identity
    from micromove.devices.selftest import self_test
    from micromove.devices.usb import connect

    def work(name: str) -> bench.Row:
        with connect(name) as board:
            checks, stored = self_test(board), read_identity(board)
        if stored and checks[-1].passed:
            checks.append(_heard(desk, stored.unit))
        if not as_json:
            paragraph(name)
            table(
                ["check", "result", "detail"],
                [[c.name, _VERDICTS[c.passed], c.detail] for c in checks],
                text_columns=3,
            )
            print()
        failed = [check.name for check in checks if check.passed is False]
        return {
            "ok": not failed,
            "unit": stored and stored.unit,
            "checks": [asdict(check) for check in checks],
            "result": f"FAILED: {', '.join(failed)}" if failed else "passed",
        }

    with bench.open_bench(study, rig) as desk:
        rows = bench.for_each_board(desk.ports(port, every=every, each=each), work, alone=not (every or each))
    is_new = not all(row.get("unit") for row in rows)
    boards = bench.board_option(port, every=every, each=each)
    provision = command_line(f"device provision --participant ID --kit KIT{boards}", study, rig)
    bench.finish(rows, ["unit"], provision if is_new else "", as_json=as_json)


def _heard(desk: bench.Bench, unit: str) -> Check:
    from micromove.devices.selftest import Check

    try:
        heard = unit in desk.over_radio(lambda near: near.adapters[0].scan(_LISTEN_S, [unit]))
    except LinkError as error:
        return Check("advertising", None, str(error))
    return Check("advertising", heard, "heard by this computer" if heard else "not heard: check its antenna")


def calibrate_units(
    port: bench.PortOption = None,
    every: bench.AllOption = False,
    each: bench.EachOption = False,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Calibrate a unit in about two minutes: six faces, three turns and a roll. It tells you each step.

    \b
    Examples:
      micromove device calibrate
      micromove device calibrate --rig 1
    """
    from micromove.devices.calibrate import calibrate
    from micromove.devices.survey import look_at
    from micromove.devices.usb import connect

    def work(name: str) -> bench.Row:
        console.say(f"{name}: take the unit whose light is on.")
        with connect(name) as board:
            unit, number, fit = calibrate(board, desk.database, console.say)
            look_at(board, desk.database)
        figures = fit.figures()
        if not as_json:
            _print_figures(figures)
        return {"unit": unit, "calibration": number, **figures, "result": "calibrated"}

    with bench.open_bench(study, rig, calibrating=True) as desk:
        rows = bench.for_each_board(desk.ports(port, every=every, each=each), work, alone=not (every or each))
    record, kit = (
        command_line("record", study, rig),
        command_line("device kit FILE --participant ID", study, None),
    )
    bench.finish(rows, ["unit", "calibration"], f"{record}\n  or: {kit}", as_json=as_json)


def _print_figures(figures: dict[str, Any]) -> None:
    lines = [
        ("gyro bias, deg/s", "gyro_bias_dps", "{gyro_residual_dps:.4f}"),
        ("gyro scale", "gyro_scale", "-"),
        ("accelerometer offset, g", "accel_offset_g", "{accel_residual_g:.4f}"),
        ("accelerometer scale", "accel_scale", "-"),
        ("hard iron, gauss", "hard_iron_gauss", "{field_residual:.2%}"),  # a share of the field's strength
    ]
    rows = [
        [title, *(f"{value:.4f}" for value in figures[key]), residual.format(**figures)]
        for title, key, residual in lines
        if figures[key]
    ]
    table(["", "x", "y", "z", "residual"], rows)
    paragraph(
        f"Gyro noise is {figures['gyro_noise_dps']:.3f} deg/s, so a second that spans under "
        f"{figures['still_span_dps']:.2f} deg/s counts as still."
    )
    print()
