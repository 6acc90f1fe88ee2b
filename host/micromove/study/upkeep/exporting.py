"""Exporting a study: which sessions go out, and a folder that appears whole or not at all."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from micromove.errors import InputError, StudyError
from micromove.export import bids, writers
from micromove.names import listed
from micromove.session.model import Session
from micromove.study.loading import load_stored_session, participant_table
from micromove.study.sessions.listing import (
    filter_sessions,
    find_session,
    session_rows,
)
from micromove.study.store.database import Database
from micromove.study.store.files import check_output
from micromove.study.upkeep.bundle import write_bundle

_WRITERS = {
    "csv": writers.export_csv,
    "parquet": writers.export_parquet,
    "mat": writers.export_mat,
    "bids": bids.export_bids,
}


@dataclass
class Exported:
    """What an export wrote, and a warning for each session that it had to leave out."""

    files: list[Path] = field(default_factory=list)
    sessions: int = 0
    warnings: list[str] = field(default_factory=list)


def export(
    database: Database,
    out: Path,
    format: str,
    names: Sequence[str] = (),
    people: Sequence[str] = (),
    progress: Callable[[str, float], None] = lambda stage, share: None,
    *,
    recipient: str | None = None,
) -> Exported:
    """Write the sessions with these names or of these people, or all. See `Study.export` for the formats.

    A session that cannot be read is left out with a warning, unless it was named or no other is left.
    """
    if format == "bundle":
        if names or people:
            raise InputError("A bundle is the whole study: name no sessions or participants.")
        return Exported([out], write_bundle(database, out, recipient, progress))
    if recipient:
        raise InputError("Only a bundle can be encrypted: leave out --encrypt.")
    if format not in _WRITERS:
        raise InputError(f"There is no format {format!r}: choose from {listed([*_WRITERS, 'bundle'])}.")
    check_output(out)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder: choose another with --out, or remove it.")
    named = {find_session(database, name)[0] for name in names}
    rows = filter_sessions(session_rows(database), list(people), None)
    rows = [row for row in rows if row["id"] in named or not named]
    if not rows:
        raise StudyError("There is no such session to export: `micromove sessions` lists what there is.")
    exported = Exported()

    def readable() -> Iterator[Session]:
        for number, row in enumerate(rows):
            progress("Exporting", number / len(rows))
            try:
                yield load_stored_session(database, row["id"])
            except StudyError as error:
                if named or len(exported.warnings) == len(rows) - 1:
                    raise
                exported.warnings.append(f"Session {row['id']} is left out. {error}")

    table = participant_table(database)
    table = table[table["participant"].isin({person for row in rows for person in row["participants"]})]
    try:
        out.resolve().parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".exporting-", dir=out.resolve().parent) as scratch:
            _WRITERS[format](readable(), table, Path(scratch))
            out.mkdir(exist_ok=True)
            for path in Path(scratch).iterdir():
                path.replace(out / path.name)
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}): choose another with --out.") from error
    exported.files = sorted(path for path in out.rglob("*") if path.is_file())
    exported.sessions = len(rows) - len(exported.warnings)
    return exported
