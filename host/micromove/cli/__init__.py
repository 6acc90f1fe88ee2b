"""The command line. Command modules import NumPy and other heavy libraries inside their functions."""

import io
import sys

import typer

from micromove.cli import analyze, classify, imports, sessions, summary
from micromove.cli.common import say
from micromove.errors import MicromoveError

app = typer.Typer(
    help="Measure micro-movements with wearable units, or in recordings you already have.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("analyze")(analyze.analyze)
app.command("import")(imports.import_files)
app.command("sessions")(sessions.sessions)
app.command("summary")(summary.summary)
app.add_typer(classify.app, name="classify")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the console cannot show must not stop a result
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="micromove")
    except MicromoveError as error:
        say(f"Error: {error}")
        sys.exit(1)
