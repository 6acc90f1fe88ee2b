"""Options and output that several commands share."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_STUDY = Path("micromove-study")


class Method(StrEnum):
    peak = "peak"
    deviation = "deviation"


class Signal(StrEnum):
    angular_speed = "angular-speed"
    acceleration = "acceleration"


StudyOption = Annotated[
    Path, typer.Option("--study", envvar="MICROMOVE_STUDY", help="The study's folder, made on first use.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
MethodOption = Annotated[
    Method, typer.Option("--method", help="Take spikes from the signal's peaks, or from its deviation.")
]
SignalOption = Annotated[Signal, typer.Option("--signal", help="The signal that spikes are taken from.")]


def say(message: str) -> None:
    """Progress, warnings and errors go to stderr, so stdout holds only the result."""
    print(message, file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
