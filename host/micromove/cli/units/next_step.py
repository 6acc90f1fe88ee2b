"""The command that a user should run next, written so that it can be pasted."""

import shlex
from pathlib import Path

from micromove.cli.common import DEFAULT_STUDY


def command_line(words: str, study: Path, rig: int | None) -> str:
    """Return `micromove WORDS`, with the options that keep it in this study and on this rig."""
    options = ["--rig", str(rig)] if rig else []
    options += [] if study == DEFAULT_STUDY else ["--study", str(study)]
    return " ".join(["micromove", words, *map(shlex.quote, options)])
