"""Build the manual and a reference from the source into build/site. A broken link fails the build.

python -m tools.build_docs
"""

import html
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import micromove
from micromove.cli import app

_ROOT = Path(__file__).parent.parent
# They keep their places, so that the same links work in the repository and on the site.
_PAGES = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "LICENSE")


def command_reference(command: Any, words: str) -> Iterator[str]:
    """Markdown for a command, or for each command of a group."""
    if hasattr(command, "commands"):
        for name, inner in command.commands.items():
            yield from command_reference(inner, f"{words} {name}")
        return
    yield f"\n## {words}\n"
    for line in command.help.replace("\b\n", "").splitlines():
        if line.startswith(" "):  # an example, which Markdown shows as code after a blank line
            yield f"    {line.strip()}"
        else:
            yield f"{line}\n" if line.endswith(":") else line
    yield "\n| Option | Meaning |\n|---|---|"
    context = typer.Context(command)
    for usage, meaning in filter(None, (parameter.get_help_record(context) for parameter in command.params)):
        yield f"| {_as_cell(usage, 'code')} | {_as_cell(meaning, 'span')} |"


def _as_cell(text: str, tag: str) -> str:
    """As HTML, since a bar would end the cell, and brackets would be read as a link."""
    escaped = html.escape(text).replace("|", "&#124;<wbr>").replace("[", "&#91;")
    return f"<{tag}>{escaped}</{tag}>"


def python_reference() -> Iterator[str]:
    """An mkdocstrings entry for each public name."""
    for name in micromove.__all__:
        # A script only makes a cohort and passes it on. Its methods are for the analyses.
        options = "    options: { members: false }\n" if name == "Cohort" else ""
        yield f"::: {getattr(micromove, name).__module__}.{name}\n{options}"


def main() -> int:
    source = _ROOT / "build" / "site-source"
    shutil.rmtree(source, ignore_errors=True)
    shutil.copytree(_ROOT / "docs", source / "docs")
    shutil.copytree(_ROOT / "shared_spec", source / "shared_spec", ignore=shutil.ignore_patterns("__*"))
    for page in _PAGES:
        shutil.copy(_ROOT / page, source / page)
    for name, lines in {
        "commands.md": ["# Commands", *command_reference(typer.main.get_command(app), "micromove")],
        "python.md": ["# Python\n\nImport each of these from `micromove`.\n", *python_reference()],
    }.items():
        (source / name).write_text("\n".join(lines), encoding="utf-8")
    return subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict"], cwd=_ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
