"""The command line. Command modules import NumPy and other heavy libraries inside their functions."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from micromove.cli.commands import (
    analyze,
    classify,
    cohort,
    collect,
    demo,
    device,
    export,
    home,
    imports,
    inspect,
    record,
    replay,
    report,
    sessions,
    study,
    summary,
)
from micromove.cli.console import say
from micromove.errors import MicromoveError
from micromove.garbage import collect_rarely
from micromove.logs import log_quietly, log_to_terminal
from micromove.public import inside_micromove

app = typer.Typer(
    help="Measure micro-movements with wearable units, or in recordings you already have.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"micromove {version('micromove')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Log links, flashing and the home station on stderr.")
    ] = False,
) -> None:
    context.with_resource(inside_micromove())
    context.with_resource(log_to_terminal() if verbose else log_quietly())


app.command("demo")(demo.demo)
app.command("inspect")(inspect.inspect)
app.command("analyze")(analyze.analyze)
app.command("replay")(replay.replay)
app.command("import")(imports.import_files)
app.command("record")(record.record)
app.command("collect")(collect.collect)
app.command("home")(home.home)
app.command("sessions")(sessions.sessions)
app.command("summary")(summary.summary)
app.command("report")(report.report)
app.command("export")(export.export)
app.add_typer(cohort.app, name="cohort")
app.add_typer(classify.app, name="classify")
app.add_typer(device.app, name="device")
app.add_typer(study.app, name="study")


def main() -> None:
    """Run the command line, and turn an error that the user can cure into one line and exit code 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the console cannot show must not stop a result
        sys.stdout.reconfigure(errors="backslashreplace")
    collect_rarely()
    atexit.register(gc.freeze)
    try:
        app(prog_name="micromove")
    except (MicromoveError, OSError) as error:  # the system's own message names the file and the cause
        say(f"Error: {error}")
        sys.exit(1)
