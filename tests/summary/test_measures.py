"""The added measures, as a summary gives them."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from micromove.errors import InputError
from micromove.formats import read_session
from micromove.session.axes import with_signal
from micromove.session.model import Segment
from micromove.summary import summarize
from micromove.summary.selection import MEASURES, QUICK
from tests.formats.samples import gyro_dps, table_text
from tests.session.builders import run_of, session_of, speed_dps
from tests.summary.command import run


def two_people(first, second, **fields):
    nodes = {
        f"{person}/{site}": replace(node, participant=person)
        for person, own in (("a", first), ("b", second))
        for site, node in own.nodes.items()
    }
    return replace(first, nodes=nodes, **fields)


def test_a_real_full_body_gets_every_measure_that_it_has_the_input_for(recordings):
    session = read_session([recordings / "fullbody-16imu"])
    session = replace(session, nodes=dict(itertools.islice(session.nodes.items(), 0, None, 3)))
    summary = json.loads(json.dumps(summarize(session, "quick"), allow_nan=False))

    given = {name for name in QUICK if summary.get(name) or summary["nodes"]["head"].get(name)}
    assert set(QUICK) - given == {"dyad", "magnetometer", "intervals", "positions"}
    assert "needs positions" in summary["unavailable"]["positions"]
    network, edge = summary["network"], np.array(summary["granger"]["edge"])
    assert list(network["out_degree"].values()) == edge.sum(axis=1).tolist()
    assert network["upper_to_lower"]["pairs"] == network["lower_to_upper"]["pairs"] == 9
    assert network["feet"]["left_to_right"]["force"] > 0


def test_a_real_walks_legs_are_synergies(recordings):
    session = read_session(sorted(recordings.glob("parkinson-11imu-walk/pt5*")))
    synergies = summarize(session, "synchrony")["synchrony"]["synergies"]

    for side in ("left", "right"):
        assert any({f"{side}_foot", f"{side}_ankle"} <= set(group) for group in synergies)


def test_real_magnetometers_in_three_conditions(recordings):
    session = read_session([recordings / "daily-sports-5imu/p1_walking.csv.gz"], rate_hz=25)
    session = replace(session, segments=tuple(Segment(str(at), 100 * at, 100 * at + 100) for at in range(3)))
    summary = summarize(session, "magnetometer,intervals")

    assert (
        summary["magnetometer"]["correlation"] > 0.9 > 0.5 > summary["magnetometer"]["correlation_high_pass"]
    )
    assert summary["intervals"]["spread"]["tasks"] == ["0", "1", "2"]
    for signal in ("acceleration", "angular-acceleration", "magnetic-field"):
        direct = read_session([recordings / "daily-sports-5imu/p1_walking.csv.gz"], rate_hz=25, signal=signal)
        np.testing.assert_allclose(
            with_signal(session, signal).nodes["torso"].runs[0].signal, direct.nodes["torso"].runs[0].signal
        )


def test_the_real_eeg_goes_through_the_whole_chain(recordings):
    summary = summarize(read_session([recordings / "formats/edf-eeg-ecg"]), "eeg")

    components = summary["eeg"]["components"]
    assert len(summary["eeg"]["electrodes"]) == 19
    assert 0 < sum(own["inside"] for own in components) < len(components)
    assert (
        summary["intervals"]["median_emd_s"]["ecg and eeg inside"]
        > summary["intervals"]["median_emd_s"]["eeg inside and eeg outside"]
    )


def test_the_real_c3d_gives_a_walkers_speed(recordings):
    positions = summarize(read_session([recordings / "formats/c3d"]), "positions")["positions"]

    for centre in ("whole_body", "lower_body"):
        assert 0.8 < positions[centre]["mean_speed_mps"] < 1.8
    assert "rfhd" not in positions["lower_body"]["nodes"]


def test_each_measure_says_what_it_needs():
    runs = [replace(run_of(np.zeros(500)), signal=None)]
    session = session_of({"head": runs, "chest": runs})
    summary = summarize(
        replace(session, nodes={name: replace(node, level="spikes") for name, node in session.nodes.items()}),
        "all",
    )

    for name, (_, per_node) in MEASURES.items():
        assert (summary["nodes"]["head"] if per_node else summary)[name] is None
        assert "needs" in summary["unavailable"]["nodes.head." * per_node + name]
    assert "level speed or raw" in summary["unavailable"]["synchrony"]
    with pytest.raises(InputError, match="record at level raw"):
        with_signal(session, "acceleration")


def test_a_gap_and_stillness_do_not_bias_the_added_measures():
    speeds = {"head": speed_dps(240), "chest": speed_dps(240) + 0.3 * speed_dps(240, 1)}
    whole = summarize(session_of({site: [run_of(speed)] for site, speed in speeds.items()}), "quick")
    for speed in speeds.values():
        speed[15_000:18_000] = 0
    cut = summarize(
        session_of({site: [run_of(own[:5000]), run_of(own[8000:], 80)] for site, own in speeds.items()}),
        "quick",
    )

    def figures(summary):
        node = summary["nodes"]["head"]
        return [
            *(node["frequency"]["mean_hz"], node["entropy"]["product_bits"], node["modes"]["gaussian_mean"]),
            *(
                np.mean(node["trajectory"]["scale"]),
                summary["synchrony"]["plv"][0][1],
                summary["coherence"]["maximum"][0][1],
            ),
        ]

    assert figures(cut) == pytest.approx(figures(whole), rel=0.03)


def test_a_planted_leader_is_found_in_the_task_where_they_lead():
    lead, other = speed_dps(200), speed_dps(200, 1)
    follows = np.where(np.arange(20_000) < 10_000, 0.8 * np.roll(lead, 3) + 0.4 * other, other)
    segments = (
        Segment("play", 0, 100, category="socio-motor"),
        Segment("read", 100, 200, category="abstract"),
    )
    summary = summarize(
        two_people(
            session_of({"head": [run_of(follows)]}), session_of({"head": [run_of(lead)]}), segments=segments
        )
    )

    play = summary["categories"]["socio-motor"]["dyad"]
    assert play == summary["tasks"]["play"]["dyad"]
    assert (play["lead"]["leader"], summary["tasks"]["read"]["dyad"]["lead"]["leader"]) == ("b", None)
    assert play["transfer_blocks"]["b"]["a"] > 10 * abs(play["transfer_blocks"]["a"]["b"])
    assert play["pooled_gamma"]["count"] == sum(person["spikes"] for person in play["people"].values())
    assert len(play["emd"]["between_people"]) == 12


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("parkinson-11imu-walk/pt*", {}), ("daily-sports-5imu/p[124]_walking*", {"rate_hz": 25})],
)
def test_strangers_have_no_leader(recordings, pattern, options):
    walks = [read_session([path], **options) for path in sorted(recordings.glob(pattern))]
    walks = [replace(walk, nodes=dict(list(walk.nodes.items())[-3:])) for walk in walks]
    for first, second in itertools.combinations(walks, 2):
        dyad = summarize(two_people(first, second))["dyad"]

        assert dyad["lead"]["leader"] is None
        assert abs(dyad["transfer_blocks"]["a"]["b"]) < 0.004


def test_a_manifest_makes_dyads_and_repeated_visits(tmp_path):
    for seed, name in enumerate("abc"):
        (tmp_path / f"{name}.csv").write_text(
            table_text({"head": gyro_dps(1000, seed)}, time=np.arange(1000) / 100)
        )
    rows = [
        "path,participant,partner,session,task,task_category",
        "a.csv,1,2,,play,Emotional",
        "b.csv,2,1,,play,emotional",
        "c.csv,1,,week 2,,",
    ]
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    run("import", "--manifest", tmp_path / "manifest.csv", "--study", tmp_path)

    summary = json.loads(run("summary", "last", "--json", "--study", tmp_path).stdout)
    assert (list(summary["nodes"]), list(summary["categories"])) == (["1/head", "2/head"], ["emotional"])
    assert [
        row["participants"] for row in json.loads(run("sessions", "--json", "--study", tmp_path).stdout)
    ] == [["1"], ["1", "2"]]
    assert "no measure 'mods'" in run("summary", "last", "--measures", "mods", exit_code=2).stderr
    assert (
        ",coherence.maximum,"
        in run("summary", "last", "--measures", "all", "--csv", "--study", tmp_path).stdout
    )
