"""`micromove study`: looking after a study as a whole."""

import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import SYNTHETIC_NOTICE, paragraph, print_items
from micromove.errors import InputError, MicromoveError
from micromove.names import counted, listed
from micromove.study.store.database import DamagedStudyError
from micromove.study.store.files import check_output, write_whole
from micromove.study.study import Study

app = typer.Typer(help="Look after a study.", no_args_is_help=True, rich_markup_mode=None)


@app.command("check")
def check_study(study: common.StudyOption = common.DEFAULT_STUDY, as_json: common.JsonOption = False) -> None:
    """Verify the database, every block, every imported signal and the keys, and name any damage.

    \b
    Example:
      micromove study check --study home-study
    """
    from micromove.study.upkeep.check import Findings, check

    if not any(study.glob("signals/*.npz")):  # with these, a missing database is damage
        common.require_study(study)
    try:
        with Study(study) as store, console.stages() as progress:
            result = check(store.database, progress)
    except DamagedStudyError as error:
        result = Findings(problems=[str(error)])
    if as_json:
        console.print_json({"ok": result.ok, **vars(result)})
    else:
        for line in (*result.problems, *result.notes):
            paragraph(f"- {line}", hanging="  ")
        verdict = counted(len(result.problems), "problem") if result.problems else "no damage"
        paragraph(
            f"Checked {counted(result.sessions, 'session')} and {counted(result.blocks, 'block')}: {verdict}."
        )
    if result.problems:
        raise typer.Exit(1)


@app.command("merge")
def merge_studies(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Bundles, outbox folders or studies.")
    ],
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Add other studies to this one. Nothing is doubled, and keys are not taken.

    \b
    Example:
      micromove study merge ~/Sync/study homes/*.bundle
    """
    from micromove.study.outbox.receiving import is_outbox, take_in

    if not study.exists() and all(map(is_outbox, sources)):  # a new study would have no key to open them
        common.require_study(study)
    rows: list[dict[str, object]] = []
    with Study(study) as store:
        for source in sources:
            try:
                with console.stages() as progress:
                    merged = take_in(store.database, source, partial(progress, f"Merging {source.name}"))
            except MicromoveError as error:  # one home's bad copy must not hold up the others
                console.say(f"Error: {error}")
                rows.append({"source": str(source), "error": str(error)})
                continue
            rows.append({"source": str(source), "error": None, **vars(merged)})
            for warning in merged.warnings:
                console.say(f"Warning: {source}: {warning}")
            if not as_json:
                paragraph(
                    f"{source}: {counted(merged.sessions, 'new session')}, "
                    f"{counted(merged.blocks, 'new block')}."
                )
    if as_json:
        console.print_json({"sources": rows})
    if any(row["error"] for row in rows):
        raise typer.Exit(1)


@app.command("forget")
def forget_participant(
    participant: Annotated[str, typer.Argument(help="The id of the person who withdraws.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    remove_texts: Annotated[
        list[str] | None,
        typer.Option(
            "--remove-text", metavar="TEXT", help="Also remove this marker or task name; repeat for more."
        ),
    ] = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Remove a person's data for good, and keep merge, import and collect from bringing it back.

    \b
    Examples:
      micromove study forget 007
      micromove study forget 007 --yes --remove-text "Anna stands up"
    """
    from micromove.study.upkeep.forget import forget, traces_of

    common.require_study(study)
    with Study(study) as store:
        traces = traces_of(store.database, participant)
        what = f"{listed(traces.ids or [participant])} from {counted(len(traces.sessions), 'session')}"
        if not yes and not (sys.stdin and sys.stdin.isatty()):
            raise InputError(f"This would remove {what} for good: run it in a terminal, or add --yes.")
        if not yes:
            typer.confirm(f"Remove {what} for good?", abort=True, err=True)
        traces = forget(store.database, participant, remove_texts or ())
    if as_json:
        console.print_json(asdict(traces))
        return
    paragraph(f"Removed {what}.")
    for old, new in traces.rewritten.items():
        paragraph(
            f"Session {old} was stored again without them, and is now {new}."
            if new
            else f"Session {old} was damaged, so their partner's part is gone too: import that again."
        )
    if traces.to_review:
        paragraph("This text stays. If any of it tells of them, run this again with --remove-text TEXT:")
        for item in traces.to_review:
            paragraph(f"- {item.where}: {item.text}", hanging="  ")
    if traces.units:
        paragraph(
            f"Their data is still on {', '.join(traces.units)}: run `micromove collect --stop`, which drops "
            "it, and then `micromove device wipe` on each unit."
        )
    if traces.earlier_units:
        paragraph(
            f"They also wore {', '.join(traces.earlier_units)}: wipe any that has not been wiped since."
        )
    paragraph(f"Models trained on them, to delete and train again: {', '.join(traces.models) or 'none'}.")
    paragraph("Backups, bundles, outboxes, exports, reports and the home's computer are not reached by this.")


@app.command("status")
def show_status(
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write it as one HTML page.")
    ] = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Show who needs a call, and each participant's wear, tasks and units. Merge the outbox first.

    \b
    Example:
      micromove study status --report status.html
    """
    from micromove.report import study_status as tables

    common.require_study(study)
    with Study(study) as store:
        status = store.status()
    if report:
        tables.write_status_page(status, check_output(report))
    if as_json:
        console.print_json(status)
    elif not status["participants"]:
        paragraph("Nobody has a unit yet: run `micromove device provision` and `micromove device kit`.")
    else:
        if status["synthetic"]:
            paragraph(SYNTHETIC_NOTICE)
        for line in tables.advice_lines(status) or ["Nobody needs attention."]:
            paragraph(line, hanging="  ")
        print()
        overview = tables.overview(status, with_advice=False)
        print_items([overview, *tables.wear_tables(status), tables.unit_table(status), tables.KEY])


@app.command("words")
def write_words(file: Annotated[Path, typer.Argument(metavar="FILE", help="The new JSON file.")]) -> None:
    """Write the words of the participant's page to a file, to translate and name in a schedule.

    \b
    Example:
      micromove study words arabic.json
    """
    from micromove.protocols.words import ENGLISH_FILE

    if file.exists():
        raise InputError(f"{file} is there already, and may be a translation: choose another name.")
    with write_whole(file) as out:
        out.write(ENGLISH_FILE.read_bytes())
    paragraph(f"Wrote {file}. Translate the texts, keep each {{blank}}, and set language and direction.")
