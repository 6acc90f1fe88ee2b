"""The cohort table and the classifier on all of PADS from a cold cache, beside the first release.

It needs a git checkout, and the public recordings in the folder that MICROMOVE_TEST_DATA names.
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from tools import manifests

RELEASED = "2580bcc"
_ROOT = Path(__file__).resolve().parents[2]
_CLASSIFY = (
    "classify",
    "evaluate",
    "--label",
    "condition",
    "--positive",
    "Parkinson's",
    "--negative",
    "Healthy",
)
# Each command, how many times faster it must be, and how often the first release runs it.
_TARGETS = ((("cohort", "table", "--out", "table.csv"), 4, 1), ((*_CLASSIFY, "--features", "full"), 2, 3))


def figures() -> Iterator[tuple[str, bool]]:
    if "MICROMOVE_TEST_DATA" not in os.environ:
        yield "cohort: not run; set MICROMOVE_TEST_DATA to the folder of public recordings", False
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder, released = Path(scratch), Path(scratch, "released")
        archive = subprocess.run(["git", "archive", RELEASED], cwd=_ROOT, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        rows = manifests.pads(Path(os.environ["MICROMOVE_TEST_DATA"]))
        manifest = manifests.write_manifest(folder / "pads.csv", rows)
        studies = {code: folder / f"study-{number}" for number, code in enumerate((released, _ROOT))}
        for code, study in studies.items():
            _seconds(code, study, "import", "--manifest", str(manifest))
        for command, least, turns in _TARGETS:
            # A computer's speed drifts, so each run of the first release lies between two of this code.
            order = [_ROOT, *(released, _ROOT) * turns]
            times_s = [_seconds(code, studies[code], *command) for code in order]
            now_s, before_s = statistics.fmean(times_s[::2]), statistics.fmean(times_s[1::2])
            yield (
                f"{' '.join(command[:2])}, PADS: {now_s:.0f} s against {before_s:.0f} s at {RELEASED}, "
                f"{before_s / now_s:.1f}x (at least {least}x; "
                f"in turn {', '.join(f'{time_s:.1f}' for time_s in times_s)} s)",
                before_s / now_s >= least,
            )


def _seconds(code: Path, study: Path, *arguments: str) -> float:
    shutil.rmtree(study / "cache", ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(code / "host"), str(code)])}
    command = [sys.executable, "-m", "micromove", *arguments, "--study", str(study)]
    began_s = time.perf_counter()
    subprocess.run(command, cwd=study.parent, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began_s
