"""Whether memory follows the length of files that must be mended, split or joined. All data is synthetic."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from tools.benchmark.scale import Cost, apart, python_cost
from tools.benchmark.untidy import KINDS, stated_rate_hz, write_untidy

_ROWS = (8_640_000, 17_280_000)  # a day and two days at 100 Hz


def _import_cost(kind: str, rows: int) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "wear")).mkdir()
        apart(write_untidy, folder, kind, rows)
        rate = ("--rate", rate_hz) if (rate_hz := stated_rate_hz(kind)) else ()
        options = ("--participant", "synthetic", "--study", Path(scratch, "study"), *rate)
        return python_cost("-m", "micromove", "import", folder, *options)


def figures() -> Iterator[tuple[str, bool]]:
    """Each figure in words, and whether it meets its target."""
    for kind in KINDS:
        one, two = (_import_cost(kind, rows) for rows in _ROWS)
        larger = two.memory_bytes / one.memory_bytes
        yield (
            f"import, {kind}: a day's rows {one}, and twice as many {two}; {larger:.2f} times the memory "
            "(at most 1.2)",
            larger <= 1.2 and two.memory_bytes < 1e9,
        )
