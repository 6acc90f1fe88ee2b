import io
import json
import os
import signal

import pandas as pd
import pytest

from micromove import Study
from micromove.cohort.members import Cohort
from micromove.cohort.table import tidy_rows, tidy_table
from micromove.errors import InputError
from micromove.summary import summarize
from tests.cohort.studies import LABELS, add, add_people, cohort_of, result_of
from tests.summary.command import run

TABLE = ("cohort", "table", "--measures", "none")


def test_the_table_holds_each_summarys_figures_and_the_attributes_as_text(study, tmp_path):
    add(study, note={"007": "=1+1"}, task={"007": "clash"})
    text = run("cohort", "table", "--participant", "007", "--study", study).stdout
    table = pd.read_csv(io.StringIO(text), dtype={"participant": str})
    assert {
        *zip(*(table[key] for key in ("participant", "group", "note", "participant_task")), strict=True)
    } == {("007", "rough", "'=1+1", "clash")}
    with Study(study) as store:
        node = summarize(store.session(table["session"].astype(str)[0]), "modes")["nodes"]["head"]
    values = table.set_index("measure")
    assert values.loc[["gamma.scale", "modes.dip"], "value"].tolist() == pytest.approx(
        [node["gamma"]["scale"], node["modes"]["dip"]]
    )
    assert "two nodes" in values.loc["granger", "unavailable"]

    result_of(study, *TABLE, "--out", tmp_path / "all.parquet")
    stored, in_memory = pd.read_parquet(tmp_path / "all.parquet"), tidy_table(cohort_of(study))
    pd.testing.assert_frame_equal(
        stored[["participant", "measure", "value", "note"]],
        in_memory[["participant", "measure", "value", "note"]],
    )


def test_only_what_is_new_is_computed(study, monkeypatch):
    first, again = result_of(study, *TABLE), result_of(study, *TABLE)
    assert (first["computed"], again["computed"], again["rows"]) == (14, 0, first["rows"])
    add_people(study, {"099": "rough"})
    assert result_of(study, *TABLE)["computed"] == 1
    next(study.glob("cache/*/*")).write_bytes(b"torn")
    assert result_of(study, *TABLE)["computed"] == 1
    assert result_of(study, "cohort", "table", "--measures", "frequency")["computed"] == 15
    monkeypatch.setattr("micromove.cohort.members.code_version", lambda: "next")
    assert result_of(study, *TABLE)["computed"] == 15
    assert len([*study.glob("cache/*/*")]) == 30


@pytest.mark.parametrize("jobs", [1, 2])
def test_rows_come_before_all_is_measured_and_stopping_keeps_what_is_done(study, jobs, recwarn):
    with Study(study) as store:
        rows = tidy_rows(Cohort(store, jobs=jobs), [])[1]
        next(rows)
        rows.close()
    done = len([*study.glob("cache/*/*")])
    assert done >= 1
    assert jobs > 1 or done == 1
    assert not recwarn.list
    assert result_of(study, *TABLE)["computed"] == 14 - done


def test_a_unit_session_is_computed_again_when_its_blocks_change(tmp_path):
    from hil.motion.synthetic import walker
    from hil.replay import replay
    from micromove.study.sessions.recordings import UnitSettings

    def figures(level):
        with Study(tmp_path / level) as store:
            replay(walker(["head"]), store.database, UnitSettings(level=level), participant="a")
        rows = result_of(tmp_path / level, "cohort", "table", "--measures", "intensity")["rows"]
        return [row["value"] for row in rows if row["measure"].startswith("intensity")]

    assert len(from_blocks := figures("spikes")) == 2
    assert from_blocks == pytest.approx(figures("speed"), rel=0.03)
    assert [result_of(tmp_path / "spikes", *TABLE)["computed"] for _ in range(2)] == [1, 0]
    with Study(tmp_path / "spikes") as store:
        store.database.rows("DELETE FROM blocks WHERE sequence = 3")
    assert result_of(tmp_path / "spikes", *TABLE)["computed"] == 1


def test_a_damaged_session_is_reported_and_the_rest_are_done(study):
    damaged = next(study.glob("signals/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:999])
    result = json.loads(run(*TABLE, "--study", study, "--json").stdout)
    assert (list(result["failed"]), result["sessions"]) == ([damaged.stem], 13)
    assert result["rows"] == result_of(study, *TABLE)["rows"]
    assert damaged.stem in result["warnings"][0]


def test_a_cluster_that_loses_a_worker_gives_the_same_table(study, tmp_path):
    from distributed import LocalCluster

    labels = {str(person): "rough" for person in range(100, 130)}
    expected = result_of(add_people(add_people(tmp_path / "alone", LABELS), labels), *TABLE)["rows"]
    add_people(study, labels)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        unfinished_at_kill = []

        def kill_midway(items, total, what):
            for done, item in enumerate(items):
                if done == 3:
                    busiest = max(cluster.scheduler.workers.values(), key=lambda own: len(own.processing))
                    unfinished_at_kill.append(len(busiest.processing))
                    os.kill(cluster.workers[busiest.name].pid, signal.SIGKILL)
                yield item

        with Study(study) as store:
            table = tidy_table(Cohort(store, scheduler=cluster.scheduler_address, progress=kill_midway))
        assert unfinished_at_kill[0] > 0
        assert len(table["session"].unique()) == 44
        options = (
            "--measures",
            "frequency",
            "--participant",
            "007",
            "--scheduler",
            cluster.scheduler_address,
        )
        assert result_of(study, "cohort", "table", *options)["computed"] == 1
    after = result_of(study, *TABLE)
    assert (after["computed"], after["rows"]) == (0, expected)


def test_a_scheduler_that_is_no_address_says_what_to_do(study):
    with pytest.raises(InputError, match="leave out --scheduler"):
        result_of(study, *TABLE, "--scheduler", "nonsense://127.0.0.1:1")
