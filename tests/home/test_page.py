"""The page in real Chromium, against the rig. Set MICROMOVE_SCREENSHOTS to a folder to keep pictures."""

import http.client
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from micromove import Study
from tests.home.serving import home
from tests.support import ROOT

PROTOCOL = """
title = "<b>Short</b>"
[[task]]
name = "beat"
instruction = "Touch the target at each beat."
duration_s = 9
metronome_bpm = 120
[[task]]
name = "open"
instruction = "Walk to the door."
"""
RECORD_BEATS = """
window.beats = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) {
  if (this.frequency.value === 660) beats.push([at, this.context.currentTime]);
  start.call(this, at);
};
"""
AWAIT_BEAT = """
new Promise((done, fail) => {
  setTimeout(() => fail("no beat was shown"), 30000);
  new MutationObserver(() => document.querySelector(".beat.on") && done())
    .observe(document.body, { subtree: true, attributes: true });
})
"""
expect.set_options(timeout=60_000)


def inspect(page, name):
    """Accessible, with large targets, at full width and in a narrow window."""
    for width, height in ((1366, 650), (320, 760)):
        page.set_viewport_size({"width": width, "height": height})
        if folder := os.environ.get("MICROMOVE_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        sizes = page.evaluate(
            "[...document.querySelectorAll('button:not([hidden])')].map(b => b.offsetHeight)"
        )
        assert min(sizes) >= 60
    results = Axe().run(page, options={"resultTypes": ["violations"]})
    assert results.violations_count == 0, results.generate_report()


def press(page, name):
    """With the keyboard, and as slowly as a person."""
    button = page.get_by_role("button", name=name, exact=True)
    expect(button).to_be_visible()
    page.wait_for_timeout(700)
    button.press("Enter")


def test_a_participant_does_a_protocol(page, tmp_path):
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols" / "short.toml").write_text(PROTOCOL)
    page.add_init_script(RECORD_BEATS)
    with home(tmp_path, "--rig", 3) as address:
        page.goto(address)
        expect(page.get_by_role("main").get_by_text("There is nothing to do.")).to_have_count(3)
        press(page, "Light it up: left wrist")
        expect(page.locator(".light").first).to_have_text("The sensor that lit up goes on your left wrist.")
        inspect(page, "sensors")
        press(page, "<b>Short</b>")
        expect(page.get_by_role("heading", level=1)).to_have_text("<b>Short</b>: part 1 of 2")
        expect(page.get_by_role("heading", level=1)).to_be_focused()
        inspect(page, "instruction")
        press(page, "Start")
        # Watched for, since polling can fall between the beats each time.
        page.evaluate(AWAIT_BEAT)
        at_s, queued_s = np.array(page.evaluate("beats")).T
        np.testing.assert_allclose(np.diff(at_s), [0.5] * 17, atol=1e-9)
        assert (at_s > queued_s).all()
        page.reload()
        expect(page.get_by_role("heading", name="Well recorded")).to_be_visible()
        inspect(page, "verdict")
        press(page, "Next")
        press(page, "Start")
        expect(page.get_by_text("so far")).to_be_visible()
        inspect(page, "running")
        press(page, "Pause")
        press(page, "Skip this one")
        expect(page.get_by_role("heading", name="That is all")).to_be_visible()
        inspect(page, "skipped")
        press(page, "Go back to the part I skipped")
        press(page, "Do it again")
        press(page, "Stop for now")
        expect(page.get_by_role("button", name="start again")).to_be_visible()
        inspect(page, "stopped")
        press(page, "<b>Short</b>: go on with part 2")
        expect(page.get_by_role("heading", level=1)).to_have_text("<b>Short</b>: part 2 of 2")
        press(page, "Start")
        expect(page.get_by_role("timer")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("not answering")
    expect(page.get_by_role("timer")).to_have_count(0)
    if folder := os.environ.get("MICROMOVE_SCREENSHOTS"):
        page.screenshot(path=Path(folder, "silent.png"))
    log = (tmp_path / "logs" / "home.log").read_text()
    keys = json.loads((tmp_path / "keys.json").read_text())["keys"]
    assert all(f"Unit {unit} is met" in log and key not in log for unit, key in keys.items())
    assert "synthetic" not in log

    with Study(tmp_path) as study:
        guided = study.sessions().query("level == 'raw'")["id"].iloc[0]
        (segment,) = study.session(guided).segments
    assert (segment.task, segment.end_s - segment.start_s) == ("beat", pytest.approx(9))


def test_a_clinician_marks_tasks(page, tmp_path):
    with home(tmp_path, "--rig", 4, "--rig-speed", 4) as address:
        page.goto(address)
        expect(page.get_by_role("main").get_by_text("There is nothing to do.")).to_have_count(4)
        inspect(page, "dyad")
        press(page, "Two people together")
        page.get_by_label("Name").fill("<i>play</i>")
        page.get_by_label("Category").select_option("socio-motor")
        press(page, "Begin")
        expect(page.get_by_role("cell", name="<i>play</i>")).to_be_visible()
        inspect(page, "marking")
        press(page, "End this task")
        press(page, "<i>play</i>")
        press(page, "End the recording")
        expect(page.get_by_role("heading", name="Your movement sensors")).to_be_visible()
        # A page that nobody uses lets go of the units' links, until someone comes back to it.
        with page.expect_request(re.compile(r"state\?hidden$")):
            page.evaluate(
                "const now = performance.now.bind(performance); performance.now = () => now() + 3e5"
            )
        with page.expect_request(re.compile(r"state$")):
            page.mouse.move(50, 50)
        page.wait_for_timeout(2000)

    with Study(tmp_path) as study:
        session = study.session(study.sessions().query("level == 'raw'")["id"].item())
    assert [(segment.task, segment.category) for segment in session.segments] == [
        ("<i>play</i>", "socio-motor")
    ] * 2
    assert len({node.participant for node in session.nodes.values()}) == 2


def test_the_participants_guide_prints_on_one_page(page):
    page.goto((ROOT / "docs/participant-guide.html").as_uri())
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


def test_only_its_own_page_may_drive_it(micromove, tmp_path):
    with home(tmp_path, "--rig", 1) as address:
        host, port = re.fullmatch(r"http://(127\.0\.0\.1):(\d+)/", address).groups()
        own = {"Origin": address.rstrip("/")}

        def status(path, body=None, **headers):
            connection = http.client.HTTPConnection(host, int(port))
            connection.request("GET" if body is None else "POST", path, body, headers)
            return connection.getresponse().status

        begin = json.dumps({"protocol": "walk", "person": "synthetic"})
        assert status("/api/state") == 200
        assert status("/api/state", Host=f"elsewhere.test:{port}") == 403
        assert status("/api/state", **{"Sec-Fetch-Site": "cross-site"}) == 403
        for origin in (
            {},
            {"Origin": "null"},
            {"Origin": "http://elsewhere.test"},
            {"Origin": f"http://{host}:1"},
        ):
            assert status("/api/begin", begin, **origin) == 403
        for body in ("", "[]", '{"protocol": 7}', '{"protocol": "none"}'):
            assert status("/api/begin", body, **own) == 400
        assert status("/..%2fserver.py") == 404
        assert status("/api/begin", begin, **own) == 200
        taken = micromove("home", "--rig", 1, "--http-port", port, "--no-open", exit_code=1)
        assert "choose another with --http-port" in taken.stderr
