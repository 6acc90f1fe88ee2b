import gzip
import json

import pytest

from tests.formats.samples import write_walk
from tests.summary.command import run


def test_a_real_walk_needs_no_option(recordings):
    (path,) = recordings.glob("parkinson-11imu-walk/pt5_*.csv.gz")
    result = run("analyze", path, "--json")
    summary = json.loads(result.stdout)
    assert (len(summary["nodes"]), summary["nominal_rate_hz"]) == (11, 128)
    assert all(node["coverage"] == 1 and node["agency"] > 0 for node in summary["nodes"].values())
    assert "read in rad/s" in result.stderr


def test_options_reach_the_summary(tmp_path):
    options = ("--method", "deviation", "--resample", 50, "--still-span", 2, "--gyro-unit", "deg/s")
    summary = json.loads(run("analyze", write_walk(tmp_path / "a.csv"), *options, "--json").stdout)
    assert (summary["method"], summary["rate_hz"], summary["warnings"]) == ("deviation", 50, [])
    assert summary["provenance"]["still_span_dps"] == 2


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (b"", "export it again"),
        (bytes(range(256)), "export it as CSV"),
        (gzip.compress(b"time,x\n" * 99)[:-9], "export it again"),
        (None, "check its name"),
    ],
    ids=["empty", "binary", "cut off", "missing"],
)
def test_an_unreadable_file_gets_one_sentence_with_the_cure(micromove, tmp_path, content, cure):
    if content is not None:
        (tmp_path / "walk.csv").write_bytes(content)
    result = micromove("analyze", "walk.csv", "--json", exit_code=1)
    (sentence,) = result.stderr.splitlines()
    assert "walk.csv" in sentence and cure in sentence and ". " not in sentence
    assert not result.stdout


@pytest.mark.parametrize("options", [("--json", "--csv"), ("--rate", "0"), ("--resample", "nan")])
def test_wrong_use_exits_with_2(options):
    assert "Invalid value" in run("analyze", "walk.csv", *options, exit_code=2).stderr
