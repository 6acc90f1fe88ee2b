"""`micromove import`: store recordings from files in the study."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph
from micromove.names import counted
from micromove.study.study import Study

if TYPE_CHECKING:
    from micromove.study.sessions.imports import Imported


def import_files(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH...]", help="One person's files, or a folder.")
    ] = None,
    participant: Annotated[str | None, typer.Option(metavar="ID", help="Whose they are.")] = None,
    manifest: Annotated[
        Path | None, typer.Option(metavar="CSV", help="A table of files: path, participant, any attributes.")
    ] = None,
    participants: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="A table of attributes alone: participant, then any others."),
    ] = None,
    rate_hz: common.RateOption = None,
    gyro_unit: common.GyroUnitOption = None,
    zone: common.ZoneOption = None,
    method: common.FileMethodOption = None,
    signal: common.FileSignalOption = None,
    column_map: common.MapOption = None,
    resample_hz: common.ResampleOption = None,
    low_pass_hz: common.LowPassOption = None,
    remove_bias: common.RemoveBiasOption = False,
    still_span_dps: common.StillSpanOption = common.DEFAULT_STILL_SPAN_DPS,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Store recordings in the study, all or nothing.

    \b
    Examples:
      micromove import walk.csv --participant 007
      micromove import --manifest cohort.csv --rate 100 --gyro-unit rad/s
      micromove import --participants groups.csv
    """
    if sum(map(bool, (paths, manifest, participants))) != 1 or bool(paths) != (participant is not None):
        raise typer.BadParameter(
            "give PATH... with --participant ID, or --manifest CSV, or --participants CSV."
        )
    from micromove.study.sessions import file_imports

    options = common.read_options(
        column_map,
        rate_hz=rate_hz,
        gyro_unit=gyro_unit,
        zone=zone,
        method=method,
        signal=signal,
        resample_hz=resample_hz,
        low_pass_hz=low_pass_hz,
        remove_bias=remove_bias,
        still_span_dps=still_span_dps,
    )
    with Study(study) as store, console.stages() as progress:
        if manifest:
            result = file_imports.import_manifest(store.database, manifest, options, progress)
        elif participants:
            result = file_imports.import_participants(store.database, participants)
        else:
            result = file_imports.import_files(
                store.database, paths or [], participant or "", options, progress
            )
    imported, warnings = result.sessions, result.warnings
    for warning in warnings:
        console.say(f"Warning: {warning}")
    if as_json:
        rows = [{"id": item.id, "participants": item.participants, "new": item.new} for item in imported]
        console.print_json({"sessions": rows, "warnings": warnings})
    else:
        paragraph(_outcome(imported, len(result.participants), study))
        if imported:
            command = f"summary {imported[0].id}" if len(imported) == 1 else "sessions"
            option = "" if study == common.DEFAULT_STUDY else f" --study {shlex.quote(str(study))}"
            print(f"Next: micromove {command}{option}")


def _outcome(imported: list[Imported], people: int, study: Path) -> str:
    if not imported:
        return f"Stored the attributes of {counted(people, 'participant')} in {study}."
    if len(imported) == 1:
        session_id = imported[0].id
        done = (
            f"Imported session {session_id} into"
            if imported[0].new
            else f"Session {session_id} is already in"
        )
        return f"{done} {study}."
    new = sum(item.new for item in imported)
    already = f"; {len(imported) - new} were already there" if new < len(imported) else ""
    return f"Imported {counted(new, 'session')} into {study}{already}."
