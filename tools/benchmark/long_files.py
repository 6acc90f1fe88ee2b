"""Weeks of AX6 and a day of CSV, each beside a library that only reads the file. All data is synthetic.

It needs about 7 GB of room in the temporary folder, and actfast about 4 GB of memory.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from tools.benchmark.scale import Cost, apart, python_cost

_GIGABYTE = 1e9
_TRIES = 3


def _ax6(path: Path, days: int) -> None:
    from tools.benchmark.ax6 import write_ax6

    write_ax6(path, days * 86400)


def _long_table(path: Path, hours: int) -> None:
    import numpy as np

    axes = np.random.default_rng(0).normal([0, 0, 0, 0, 0, 9.8], [40, 40, 40, 1, 1, 1], (360_000, 6))
    cells = [",".join(f"{value:.3f}" for value in row) for row in axes.tolist()]
    with path.open("w") as file:
        file.write(
            "time," + ",".join(f"head_{kind}_{axis}" for kind in ("gyr", "acc") for axis in "xyz") + "\n"
        )
        for hour in range(hours):
            file.writelines(f"{hour * 3600 + at / 100:.2f},{row}\n" for at, row in enumerate(cells))


def _ax6_costs(path: Path) -> dict[str, Cost]:
    study = ("--study", path.with_name("study"))
    commands = {
        "analyze": (path, "--json"),
        "import": (path, "--participant", "synthetic", *study),
        "summary": ("last", "--json", *study),
        "report": ("last", "--out", path.with_name("report.html"), *study),
    }
    costs = {name: python_cost("-m", "micromove", name, *arguments) for name, arguments in commands.items()}
    shutil.rmtree(study[1])
    return costs


def _mean(tries: Sequence[dict[str, Cost]]) -> dict[str, Cost]:
    """Mean times and the most memory. The best time would favour short runs, on a computer that drifts."""
    return {
        name: Cost(
            fmean(costs[name].wall_s for costs in tries),
            fmean(costs[name].cpu_s for costs in tries),
            max(costs[name].memory_bytes for costs in tries),
        )
        for name in tries[0]
    }


def _beside(ours: Cost, peer: Cost, name: str, most: float) -> tuple[str, bool]:
    return (
        f"{ours.wall_s / peer.wall_s:.1f} times {name} (at most {most:g}; "
        f"{ours.cpu_s / peer.cpu_s:.1f} in CPU time), which takes {peer}",
        ours.wall_s <= most * peer.wall_s,
    )


def figures() -> Iterator[tuple[str, bool]]:
    """Each figure in words, and whether it meets its target."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{days}-days.cwa") for days in (7, 14)]
        for path, days in zip(paths, (7, 14), strict=True):
            apart(_ax6, path, days)
        peer = python_cost("-c", "import actfast, sys; actfast.read(sys.argv[1])", paths[0])
        # The two take turns, since a computer's speed drifts by more than the tenth that is allowed.
        tries = [[_ax6_costs(path) for path in paths] for _ in range(_TRIES)]
        week, fortnight = (_mean(of_length) for of_length in zip(*tries, strict=True))
        for name, cost in week.items():
            yield f"{name}, 7 days of AX6: {cost} (under 1000)", cost.memory_bytes < _GIGABYTE
        words, is_met = _beside(week["analyze"], peer, "actfast", 4)
        yield f"analyze, 7 days of AX6: {words}", is_met
        for name, cost in fortnight.items():
            longer, larger = cost.wall_s / week[name].wall_s, cost.memory_bytes / week[name].memory_bytes
            yield (
                f"{name}, 14 days of AX6: {cost}; {longer:.2f} times the week's time (at most 2.2; "
                f"{cost.cpu_s / week[name].cpu_s:.2f} in CPU time) "
                f"and {larger:.2f} times its memory (at most 1.2)",
                longer <= 2.2 and larger <= 1.2,
            )
        for path in paths:
            path.unlink()

        path = Path(scratch, "day.csv")
        apart(_long_table, path, 24)
        peer = python_cost("-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", path)
        options = ("--participant", "synthetic", "--gyro-unit", "deg/s", "--study", Path(scratch, "study"))
        cost = python_cost("-m", "micromove", "import", path, *options)
        words, is_met = _beside(cost, peer, "pandas.read_csv", 2.5)
        yield (
            f"import, 24 h x 100 Hz x 6 axes of CSV: {cost}; {words}",
            is_met and cost.memory_bytes < _GIGABYTE,
        )
