"""`micromove export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph
from micromove.names import counted
from micromove.study.study import Study

_DEFAULT_FOLDER = Path("micromove-export")


class Format(StrEnum):
    """The formats that fill a folder."""

    csv = "csv"
    parquet = "parquet"
    mat = "mat"
    bids = "bids"


def export(
    sessions: Annotated[
        list[str] | None, typer.Argument(metavar="[SESSION...]", help="Ids, or 'last'. Default: all.")
    ] = None,
    participants: Annotated[
        list[str] | None,
        typer.Option("--participant", metavar="ID", help="Only this person's; repeat for more."),
    ] = None,
    form: Annotated[
        Format, typer.Option("--format", help="Tidy tables, or the samples as Motion-BIDS.")
    ] = Format.csv,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")] = _DEFAULT_FOLDER,
    bundle: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Instead, the whole study without keys, for `study merge`."),
    ] = None,
    encrypt: Annotated[
        bool, typer.Option("--encrypt", help="Encrypt the bundle so that only the lab's study opens it.")
    ] = False,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Write tables for other tools, or a bundle for another study.

    \b
    Examples:
      micromove export --format parquet --out tables
      micromove export last --format bids --out bids
      micromove export --bundle 007.bundle
    """
    if bundle and (sessions or participants or form != Format.csv or out != _DEFAULT_FOLDER):
        raise typer.BadParameter("a bundle is the whole study: give --bundle FILE alone.")
    if encrypt and not bundle:
        raise typer.BadParameter("--encrypt goes with --bundle FILE.")
    common.require_study(study)
    from micromove.study.outbox.trust import recipient_of
    from micromove.study.upkeep.exporting import export as export_study

    with Study(study) as store, console.stages() as progress:
        target, chosen = (bundle, "bundle") if bundle else (out, str(form))
        recipient = recipient_of(store.database) if encrypt else None
        exported = export_study(
            store.database, target, chosen, sessions or [], participants or [], progress, recipient=recipient
        )
    for warning in exported.warnings:
        console.say(f"Warning: {warning}")
    if as_json:
        files = [*map(str, exported.files)]
        console.print_json({"files": files, "sessions": exported.sessions, "warnings": exported.warnings})
    else:
        note = f"It holds {counted(len(exported.files), 'file')}."
        note = f"It holds no keys, and is {'' if encrypt else 'not '}encrypted." if bundle else note
        paragraph(f"Wrote {counted(exported.sessions, 'session')} to {target}. {note}")
