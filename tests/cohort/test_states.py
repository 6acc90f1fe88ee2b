"""Following people over their visits in one state, and reporting it."""

from dataclasses import replace

import pytest

import micromove as mm
from hil.motion import synthetic_day as day
from micromove.session.preparation import prepared
from micromove.session.shares import share_of
from tests.cohort.studies import add, result_of
from tests.summary.command import run

PEOPLE, VISITS = range(6), range(2)


def visit(person, number):
    """A walk of 30 s, and then half a minute of standing."""
    whole = day.short_day(
        seed=2 * person + number, participant=f"p{person}", started_utc_s=1.7e9 + 86400 * number
    )
    node = whole.nodes["lumbar"]
    short = replace(whole, nodes={"lumbar": replace(node, runs=(share_of(node.runs[0], 0, 65 * 104),))})
    return prepared(short, {"low_pass_hz": 20, "removes_bias": False})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return add(tmp_path_factory.mktemp("study"), [visit(p, number) for p in PEOPLE for number in VISITS])


def test_track_follows_the_figures_of_one_state(study):
    options = ("--participant", "p0", "--measure", "gamma.scale", "--state", "walking")
    result = result_of(study, "cohort", "track", *options)

    (change,), (reliability,) = result["changes"], result["reliability"]
    assert (result["state"], reliability["people"], len(change["visits"])) == ("walking", 5, 2)
    with mm.Study(study) as store:
        for tracked in change["visits"]:
            summary = mm.summarize(store.session(tracked["session"]), "activity")
            walking, whole = (
                figures["nodes"]["lumbar"]["gamma"]["scale"]
                for figures in (summary["states"]["walking"], summary)
            )
            assert tracked["value"] == pytest.approx(walking, rel=1e-3)
            assert tracked["value"] != pytest.approx(whole, rel=0.05)


def test_a_report_names_its_state_and_its_filter(study, tmp_path):
    path = tmp_path / "report.html"
    printed = run("cohort", "report", "--state", "walking", "--out", path, "--jobs", 1, "--study", study)

    findings, methods = path.read_text(encoding="utf-8").split("Methods and provenance")
    for text in (printed.stdout, findings, methods):
        assert "Only the time in the state walking was measured." in text
    assert "half gain at 20 Hz" in methods
