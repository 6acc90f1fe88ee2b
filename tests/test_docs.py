"""The docs' commands run as written, on synthetic files, and their links and flags exist."""

import re
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module

import pytest
import typer

from hil.motion.sample_files import write_sample_files
from micromove.cli import app
from tests.summary.command import run
from tests.support import ROOT
from tools import check_install

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Each is read in order, in one folder.
JOURNEYS = [["README.md"], ["tutorial.md"], ["researchers.md"], ["cohorts.md"], ["technicians.md", "home.md"]]


def blocks(name, language):
    (page,) = (page for page in PAGES if page.name == name)
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("names", JOURNEYS, ids=lambda names: names[0])
def test_the_commands_run_as_written(names, tmp_path, monkeypatch):
    if "technicians.md" in names:
        pytest.importorskip("micropython_unix", reason="MicroPython has no wheel for this computer")
    write_sample_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MICROMOVE_STUDY", raising=False)
    lines = [line for name in names for block in blocks(name, "sh") for line in block.splitlines()]
    commands = [words for line in lines if (words := shlex.split(line, comments=True))[0] != "make"]
    assert commands
    for program, *arguments in commands:
        if program == "export":
            monkeypatch.setenv(*arguments[0].split("="))
        else:
            assert program == "micromove"
            run(*arguments)
    for code in (code for name in names for code in blocks(name, "python")):
        subprocess.run([sys.executable, "-c", code], check=True)


def test_the_install_check_tries_what_the_readme_claims():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    readme = (ROOT / "README.md").read_text(encoding="utf-8")

    assert project["requires-python"] == f">={check_install.OLDEST_PYTHON}"
    assert f"Python {check_install.OLDEST_PYTHON} to {check_install.NEWEST_PYTHON}." in readme
    assert f"{check_install.NEWEST_PYTHON_WITHOUT_EXTRAS}, install without extras" in readme
    assert f'pip install ".[{",".join(check_install.EXTRAS)}]"' in readme


def test_every_page_with_commands_is_run():
    assert {page.name for page in PAGES if blocks(page.name, "sh")} == {
        name for names in JOURNEYS for name in names
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_tools_and_commands_in_the_text_exist(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for module in re.findall(r"python -m (tools\.\w+)", text):
        assert import_module(module)
    for line in re.findall(
        r"`(?:micromove )?((?:micromove|device|cohort|classify|study) [^`]+|(?<=micromove )[^`]+)`", text
    ):
        command, words = typer.main.get_command(app), line.split()
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= flags, line
