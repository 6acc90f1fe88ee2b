import csv
import io
import json

import numpy as np
import pytest

from tests.formats.samples import gyro_dps, table_text
from tests.summary.command import run


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summary")
    head = gyro_dps(2000)
    gyros = {"head": head, "chest": np.roll(head, 12, axis=0), "lumbar": np.zeros((2000, 3))}
    text = table_text(gyros, task=["walk"] * 1000 + ["=turn"] * 1000)
    (folder / "a.csv").write_text("# synthetic\n" + text)
    run("import", folder / "a.csv", "--participant", "007", "--rate", 100, "--study", folder)
    return folder


@pytest.fixture(scope="module")
def summary(study):
    return json.loads(run("summary", "last", "--study", study, "--json").stdout)


def test_the_text_shows_the_figures_and_why_some_are_missing(study, summary):
    text = run("summary", summary["session"][:4], "--study", study).stdout
    rows = [line.split() for line in text.splitlines()]
    assert text.startswith("SYNTHETIC DATA")
    assert ["head", "chest", f"{summary['granger']['gc'][0][1]:.4f}", "120"] in [row[:4] for row in rows]
    assert f"{summary['tasks']['walk']['nodes']['head']['gamma']['scale']:.5f}" in text
    assert "the sensor lay still throughout" in " ".join(text.split())
    assert "not a diagnosis" in text


def test_the_csv_holds_the_same_figures_and_reasons_as_the_json(study, summary):
    listed = [*csv.DictReader(io.StringIO(run("summary", "last", "--study", study, "--csv").stdout))]
    rows = {(row["task"], row["node"], row["target"], row["measure"]): row for row in listed}
    assert len(rows) == len(listed)
    for key, expected in {
        ("", "head", "", "gamma.scale_ci_high"): summary["nodes"]["head"]["gamma"]["scale_ci"][1],
        ("walk", "chest", "", "agency"): summary["tasks"]["walk"]["nodes"]["chest"]["agency"],
        ("", "head", "chest", "granger.lag_s"): summary["granger"]["lag_s"][0][1],
        ("", "chest", "head", "transfer_entropy.raw"): summary["transfer_entropy"]["raw"][1][0],
    }.items():
        assert float(rows[key]["value"]) == expected
    assert rows["", "lumbar", "", "gamma"]["unavailable"] == summary["unavailable"]["nodes.lumbar.gamma"]
    assert rows["", "head", "lumbar", "granger.edge"]["value"] == ""
    assert all(bool(row["value"]) != bool(row["unavailable"]) for row in listed)
    assert {row["task"] for row in listed} == {"", "walk", "'=turn"}  # not run as a formula


def test_an_unknown_session_says_how_to_find_one(micromove, study):
    assert "micromove sessions" in micromove("summary", "zzz", "--study", study, exit_code=1).stderr
