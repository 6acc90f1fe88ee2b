"""What the `device` commands tell a technician."""

from dataclasses import replace

from micromove.devices.attention import needs
from micromove.study.registry.reports import Report
from micromove.study.registry.units import Unit, enrol
from tests.summary.command import run


def test_a_log_that_cannot_be_read_is_not_called_full():
    sound = Report("0.2.0", None, 90, True, 0, 14 << 20, 1, 1000, "power", None)
    advice = {
        free: needs(replace(sound, free_bytes=free), 1000, 1000, "0.2.0") for free in (14 << 20, 0, None)
    }
    assert advice == {
        14 << 20: [],
        0: ["its flash is nearly full: collect"],
        None: ["its log cannot be read: run the self-test"],
    }


def test_provisioning_names_ignored_settings_the_next_step_and_a_strangers_unit(
    flashed, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("micromove.cli.commands.device.provision._LIT_S", 0)
    port = flashed().port.name
    order = ("--participant", "007", "--site", "head", "--level", "raw", "--port", port)

    result = run("device", "provision", *order, "--study", "our lab")
    assert "they need --all-day" in result.stderr
    assert f"Next: micromove device calibrate --port {port} --study 'our lab'\n" in result.stdout
    assert "007 HEAD" in run("device", "light", "--port", port, "--study", "our lab").stdout
    assert "not of this study" in run("device", "light", "--port", port, "--study", "another").stdout


def test_kits_from_a_sheet_warn_of_a_schedule_that_is_over(database, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MICROMOVE_PASSPHRASE", raising=False)
    (tmp_path / "people.csv").write_text("participant,start\n007,2020-03-02\n")
    (tmp_path / "days.toml").write_text("days = 14")
    order = ("device", "kit", "kits", "--sheet", "people.csv", "--schedule", "days.toml")

    assert "007 has no units" in run(*order, "--study", database.folder, exit_code=1).stderr
    assert not (tmp_path / "kits").exists()
    enrol(database, Unit.new("007", "head"), virtual=True)
    assert "ended on 2020-03-15" in run(*order, "--study", database.folder).stderr
