"""`micromove device soak`."""

from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph, table
from micromove.cli.units import bench, radio


def soak(
    out: Annotated[
        Path, typer.Option(metavar="DIR", file_okay=False, exists=True, help="Write the result file here.")
    ] = Path(),
    quick: Annotated[
        bool, typer.Option("--quick", help="Try each test briefly, in two minutes. This proves little.")
    ] = False,
    port: bench.PortOption = None,
    every: bench.AllOption = False,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Run the first-board checklist's long tests unattended, in about two hours, and write a result file.

    Keep the computer awake. The unit's key, calibration and data stay, and the file holds none of them.

    \b
    Examples:
      micromove device soak
      micromove device soak --quick --rig 1
    """
    from micromove.devices.soak import soak as soak_board

    def work(name: str) -> bench.Row:
        with console.stages() as progress:
            path, result = soak_board(name, out, progress, quick=quick, virtual=desk.virtual)
        tests = result["tests"]
        if not as_json:
            paragraph(name)
            rows = [[test["name"], "pass" if test["passed"] else "FAIL", test["detail"]] for test in tests]
            table(["test", "result", "detail"], rows, text_columns=3)
            print()
        failed = [test["name"] for test in tests if not test["passed"]]
        verdict = f"FAILED: {', '.join(failed)}" if failed else "passed"
        return {"ok": not failed, "file": str(path), "tests": tests, "result": verdict}

    with bench.open_bench(study, rig) as desk:
        rows = bench.for_each_board(desk.ports(port, every=every), work, alone=not every)
    bench.finish(rows, ["file"], "", as_json=as_json)
