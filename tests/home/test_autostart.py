import shlex
import sys

import pytest

from micromove.home import autostart


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_the_service_runs_this_study_whatever_its_path(monkeypatch, tmp_path):
    commands = []
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setattr(autostart.subprocess, "run", lambda command, **_: commands.append(command))
    study = tmp_path / 'my "50%" study'

    text = autostart.install(study, 8750, []).read_text()
    words = shlex.split(text.partition("ExecStart=")[2].splitlines()[0].replace("%%", "%"))
    assert words[:4] == [sys.executable, "-m", "micromove", "home"]
    assert words[-2:] == ["--study", str(study)]
    assert ["systemctl", "--user", "enable", autostart.SERVICE] in commands
