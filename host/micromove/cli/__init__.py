"""The command line. Command modules import NumPy and other heavy libraries inside their functions."""

import sys

import typer

from micromove.cli.common import say
from micromove.errors import MicromoveError

app = typer.Typer(
    help="Measure micro-movements with wearable units, or in recordings you already have.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    try:
        app(prog_name="micromove")
    except MicromoveError as error:
        say(f"Error: {error}")
        sys.exit(1)
