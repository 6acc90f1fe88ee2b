"""`micromove study`: looking after a study as a whole."""

import typer

from micromove.cli import common
from micromove.cli.layout import counted, paragraph
from micromove.errors import StudyError
from micromove.study.database import FILE_NAME
from micromove.study.study import Study

app = typer.Typer(help="Look after a study.", no_args_is_help=True, rich_markup_mode=None)


@app.command("check")
def check_study(study: common.StudyOption = common.DEFAULT_STUDY, as_json: common.JsonOption = False) -> None:
    """Verify the database, every block, every imported signal and the keys, and name any damage."""
    from micromove.study.check import check

    if not (study / FILE_NAME).is_file():
        raise StudyError(f"There is no study in {study}: name its folder with --study.")
    with Study(study) as store, common.stages() as progress:
        result = check(store.database, progress)
    if as_json:
        common.print_json({"ok": not result.problems, **vars(result)})
    else:
        for line in (*result.problems, *result.notes):
            paragraph(f"- {line}", hanging="  ")
        verdict = counted(len(result.problems), "problem") if result.problems else "no damage"
        paragraph(
            f"Checked {counted(result.sessions, 'session')} and {counted(result.blocks, 'block')}: {verdict}."
        )
    if result.problems:
        raise typer.Exit(1)
