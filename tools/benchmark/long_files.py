"""Weeks of AX6 and a day of CSV, each beside a library that only reads the file. All data is synthetic.

It needs about 7 GB of room in the temporary folder, and about 5 GB of memory.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from tools.benchmark.ready_memory import reader_cost, writer_cost
from tools.benchmark.scale import Cost, apart
from tools.benchmark.spellings import SPELLINGS

_GIGABYTE = 1e9
_TRIES = 3
# At most this much is written for each byte of an AX6 file.
_WRITTEN_SHARES = {"analyze": 0.3, "import": 1.0, "summary": 0.3, "report": 0.3}
_TEXT_WRITTEN_BYTES, _PANDAS_BYTES, _ACTFAST_BYTES = 7e8, 1.7e9, 4.1e9


def _ax6(path: Path, days: int) -> None:
    from tools.benchmark.ax6 import write_ax6

    write_ax6(path, days * 86400)


def _long_table(path: Path, hours: int, spelling: str) -> None:
    import numpy as np

    axes = np.random.default_rng(0).normal([0, 0, 0, 0, 0, 9.8], [40, 40, 40, 1, 1, 1], (360_000, 6))
    cells = [",".join(f"{value:.3f}" for value in row) for row in axes.tolist()]
    names = ["time", *(f"head_{kind}_{axis}" for kind in ("gyr", "acc") for axis in "xyz")]
    respell = SPELLINGS[spelling].respell
    with path.open("w", newline="") as file:
        file.write(respell(",".join(names) + "\n"))
        for hour in range(hours):
            file.write(
                respell("".join(f"{hour * 3600 + at / 100:.2f},{row}\n" for at, row in enumerate(cells)))
            )


def _ax6_costs(paths: Sequence[Path]) -> Iterator[tuple[str, list[Cost]]]:
    """Each command's cost on each file. The files follow each other at once, as a computer's speed drifts."""
    studies = [path.with_name(f"study-{at}") for at, path in enumerate(paths)]
    for name, written_share in _WRITTEN_SHARES.items():
        costs = []
        for path, study in zip(paths, studies, strict=True):
            arguments = {
                "analyze": (path, "--json"),
                "import": (path, "--participant", "synthetic", "--study", study),
                "summary": ("last", "--json", "--study", study),
                "report": ("last", "--out", path.with_name("report.html"), "--study", study),
            }
            costs.append(
                writer_cost(written_share * path.stat().st_size, "-m", "micromove", name, *arguments[name])
            )
        yield name, costs
    for study in studies:
        shutil.rmtree(study)


def _mean(costs: Sequence[Cost]) -> Cost:
    """Mean times and the most memory. The best time would favour short runs, on a computer that drifts."""
    return Cost(
        fmean(cost.wall_s for cost in costs),
        fmean(cost.cpu_s for cost in costs),
        max(cost.memory_bytes for cost in costs),
    )


def _beside(ours: Cost, peer: Cost, name: str, most: float) -> tuple[str, bool]:
    return (
        f"{ours.wall_s / peer.wall_s:.1f} times {name} (at most {most:g}; "
        f"{ours.cpu_s / peer.cpu_s:.1f} in CPU time), which takes {peer}",
        ours.wall_s <= most * peer.wall_s,
    )


def _ax6_figures(scratch: Path) -> Iterator[tuple[str, bool]]:
    short, long = (scratch / f"{days}-days.cwa" for days in (7, 14))
    apart(_ax6, short, 7)
    apart(_ax6, long, 14)
    peers, tries = [], []
    for _ in range(_TRIES):
        bare_read = "import actfast, sys; actfast.read(sys.argv[1])"
        peers.append(reader_cost(_ACTFAST_BYTES, "-c", bare_read, short))
        tries.append(dict(_ax6_costs([short, long, short])))
    for name in _WRITTEN_SHARES:
        before, during, after = zip(*(costs[name] for costs in tries), strict=True)
        week, fortnight = _mean(before + after), _mean(during)
        yield f"{name}, 7 days of AX6: {week} (under 1000)", week.memory_bytes < _GIGABYTE
        if name == "analyze":
            words, is_met = _beside(week, _mean(peers), "actfast", 4)
            yield f"analyze, 7 days of AX6: {words}", is_met
        longer, larger = fortnight.wall_s / week.wall_s, fortnight.memory_bytes / week.memory_bytes
        singly = ", ".join(
            f"{2 * two.wall_s / (one.wall_s + again.wall_s):.2f}"
            for one, two, again in zip(before, during, after, strict=True)
        )
        yield (
            f"{name}, 14 days of AX6: {fortnight}; {longer:.2f} times the week's time (at most 2.2; "
            f"{singly} in single tries) and {larger:.2f} times its memory (at most 1.2)",
            longer <= 2.2 and larger <= 1.2,
        )


def _text_figure(scratch: Path, spelling: str) -> tuple[str, bool]:
    path, study = scratch / "day.csv", scratch / "study"
    apart(_long_table, path, 24, spelling)
    bare_read = f"import pandas, sys; pandas.read_csv(sys.argv[1], **{SPELLINGS[spelling].pandas_options})"
    options = ("--participant", "synthetic", "--gyro-unit", "deg/s", "--study", study)
    peers, costs = [], []
    for _ in range(_TRIES):
        peers.append(reader_cost(_PANDAS_BYTES, "-c", bare_read, path))
        costs.append(writer_cost(_TEXT_WRITTEN_BYTES, "-m", "micromove", "import", path, *options))
        shutil.rmtree(study)
    cost = _mean(costs)
    words, is_met = _beside(cost, _mean(peers), "pandas.read_csv", 2.5)
    return (
        f"import, 24 h x 100 Hz x 6 axes of CSV, {spelling}: {cost}; {words}",
        is_met and cost.memory_bytes < _GIGABYTE,
    )


def figures() -> Iterator[tuple[str, bool]]:
    """Each figure in words, and whether it meets its target."""
    for spelling in SPELLINGS:
        with tempfile.TemporaryDirectory() as scratch:
            yield _text_figure(Path(scratch), spelling)
    with tempfile.TemporaryDirectory() as scratch:
        yield from _ax6_figures(Path(scratch))
