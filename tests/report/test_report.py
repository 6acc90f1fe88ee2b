from dataclasses import replace

import pytest
from axe_playwright_python.sync_playwright import Axe

from hil.motion.synthetic import walker
from micromove.report.session_report import write_report
from micromove.session.model import Marker, Segment
from tests.summary.command import run
from tests.summary.test_measures import two_people

MARKUP = "<script>$x_$</script>"


def shown(page, path):
    """The ids of the figures, once Chromium has drawn them all."""
    page.goto(path.as_uri())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 200)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.evaluate("[...document.querySelectorAll('figure')].map(figure => figure.id)")


def test_a_dyads_report_is_whole_accessible_and_keeps_text_as_text(page, tmp_path):
    walks = [walker(["left_wrist", "lumbar"], duration_s=20, seed=seed) for seed in (0, 1)]
    session = two_people(*walks, segments=(Segment(MARKUP, 0, 20),), markers=(Marker(1, MARKUP),))
    summary = write_report(session, tmp_path / "report.html", figures=tmp_path / "figures")

    figures = shown(page, tmp_path / "report.html")
    assert {"coverage", "spikes", "histograms", "gamma-plane", "granger-network", "synchrony", "dyad"} <= set(
        figures
    )
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == sorted(
        f"{name}.{form}" for name in figures for form in ("png", "svg")
    )
    assert "synthetic data" in (tmp_path / "figures/dyad.svg").read_text(encoding="utf-8")
    text = page.inner_text("main")
    assert MARKUP in text
    assert page.locator("script").count() == 0
    assert "SYNTHETIC DATA" in text
    assert f"{summary['nodes']['a/lumbar']['gamma']['scale']:#.3g}" in text
    assert Axe().run(page).violations_count == 0


@pytest.mark.parametrize(
    ("source", "last_figure"),
    [
        ("axivity/ax6_testfile.cwa", "indexes"),
        ("edf-eeg-ecg", "intervals"),
        ("motion-bids", "granger-matrices"),
    ],
)
def test_analyze_draws_what_a_real_file_has(page, recordings, tmp_path, source, last_figure):
    run("analyze", recordings / "formats" / source, "--report", tmp_path / "report.html")

    assert last_figure in shown(page, tmp_path / "report.html")
    assert "SHA-256" in page.inner_text("main")


def test_a_sensor_that_lay_still_gets_a_report_without_figures_of_spikes(tmp_path):
    walk = walker(["head"], duration_s=5)
    (run_,) = walk.nodes["head"].runs
    write_report(
        replace(walk, nodes={"head": replace(walk.nodes["head"], runs=(replace(run_, still=~run_.still),))}),
        tmp_path / "report.html",
    )

    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<figure") == 1
