"""Add sessions from files to a study, all or nothing, and read them back."""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from micromove.errors import InputError, StudyError
from micromove.session.model import Session
from micromove.session.samples import flagged_spans, span_total
from micromove.session.start import Start
from micromove.study.registry.forgotten import refuse_forgotten
from micromove.study.registry.people import Spellings
from micromove.study.sessions import signals
from micromove.study.sessions.reimports import ID_DIGITS, find_stored
from micromove.study.sessions.wearers import respelt
from micromove.study.store.database import Database
from micromove.study.store.scratch import scratch_folder

FOLDER_NAME = "signals"

Attributes = Mapping[str, Mapping[str, str]]  # by participant, then column


@dataclass(frozen=True)
class Imported:
    """What became of one session. A stored one is `revised` if it got a better start or other samples."""

    id: str
    participants: list[str]
    new: bool
    revised: Literal["start", "samples"] | None = None


@dataclass(frozen=True)
class _Staged:
    session: Session  # with its id, and without its samples
    checksum: str
    node_rows: list[tuple[str, str | None, str, float, float]]
    revised: Literal["start", "samples"] | None


def add_sessions(
    database: Database,
    sessions: Iterable[Session],
    attributes: Attributes | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Imported]:
    """Store every session, or none. They are read one at a time, and the database is locked only at the end.

    A recording that is already there keeps its id. It is replaced only if its file is damaged, or if it is
    now read better, by a corrected reader or with its time zone. `progress` follows long ones.
    """
    refuse_forgotten(database, attributes or {})
    folder, spellings = database.folder / FOLDER_NAME, Spellings(database)
    try:
        folder.mkdir(exist_ok=True)
        with scratch_folder(database.folder, "importing") as scratch:
            staged = list(
                map(
                    partial(
                        _stage, database=database, scratch=scratch, spellings=spellings, progress=progress
                    ),
                    sessions,
                )
            )
            with _restoring(scratch / "replaced", folder), database.transaction() as sql:
                imported = [_insert(sql, item) for item in staged]
                _set_attributes(
                    sql, {spellings.of(person): given for person, given in (attributes or {}).items()}
                )
                # A crash between here and the commit leaves files that no row points to, or a revised
                # session that fails its checksum until it is imported again.
                for path in scratch.glob("*.npz"):
                    if (folder / path.name).exists():
                        (folder / path.name).replace(scratch / "replaced" / path.name)
                    path.replace(folder / path.name)
                _sync(folder)
    except OSError as error:
        raise StudyError(
            f"Nothing was imported, because {folder} cannot be written ({error.strerror}): "
            "free some space or choose another folder with --study."
        ) from error
    return imported


@contextmanager
def _restoring(replaced: Path, folder: Path) -> Iterator[None]:
    """If the work within fails, put the files that it moved to `replaced` back into `folder`."""
    replaced.mkdir()
    try:
        yield
    except BaseException:
        for path in replaced.iterdir():
            path.replace(folder / path.name)
        raise


def load_imported_session(database: Database, session_id: str) -> Session:
    """Read an imported session back from its signals file."""
    details = json.loads(database.rows("SELECT details FROM sessions WHERE id = ?", session_id)[0][0])
    arrays = signals.read(signals_path(database, session_id), details["checksum"])
    return signals.unpack(
        arrays, id=session_id, warnings=tuple(details["warnings"]), provenance=details["provenance"]
    )


def damaged_imports(database: Database) -> Iterator[str]:
    """A sentence for each imported session whose signals are missing or fail their checksum."""
    for session_id, details in database.rows("SELECT id, details FROM sessions WHERE source = 'files'"):
        problem = signals_problem(signals_path(database, session_id), json.loads(details)["checksum"])
        if problem:
            yield problem


def sessions_by_file(database: Database) -> list[list[str]]:
    """For each file's content, the sessions that were read from it."""
    sessions: dict[tuple[str, str | None], list[str]] = {}
    for session_id, details in database.rows("SELECT id, details FROM sessions WHERE source = 'files'"):
        provenance = json.loads(details)["provenance"]
        # A file that lists several people rightly gives each a session.
        is_shared = provenance.get("reader", {}).get("is_one_of_several_people")
        people = (
            database.rows("SELECT participant FROM nodes WHERE session = ?", session_id) if is_shared else []
        )
        for sha256 in {source["sha256"] for source in provenance.get("inputs", [])}:
            sessions.setdefault((sha256, people[0][0] if people else None), []).append(session_id)
    return list(sessions.values())


def signals_path(database: Database, session_id: str) -> Path:
    """Where an imported session's signals are kept."""
    return database.folder / FOLDER_NAME / f"{session_id}.npz"


def signals_problem(path: Path, checksum: str) -> str | None:
    """A sentence on what is wrong with a signals file, or None if it is whole."""
    try:
        signals.verify(path, checksum)
    except StudyError as error:
        return str(error)
    return None


def _stage(
    session: Session,
    database: Database,
    scratch: Path,
    spellings: Spellings,
    progress: Callable[[float], None],
) -> _Staged:
    """Write the signals to `scratch`, unless they are stored."""
    session = respelt(session, spellings.of)
    nodes = dict(session.nodes or session.channels)
    if not nodes or not all(node.participant for node in nodes.values()):
        raise InputError("A stored session needs a participant for each node: read it with participant=ID.")
    refuse_forgotten(database, {str(node.participant) for node in nodes.values()})
    progress(0)
    draft = signals.Draft(session, scratch / "draft", progress)
    stored = find_stored(database, session, draft.checksum, partial(signals_path, database))
    checksum = draft.checksum(session.start)
    session_id = stored.id if stored else checksum[:ID_DIGITS]
    revised: Literal["start", "samples"] | None = None
    if stored and stored.start.zone and not session.zone:  # the zone that was named earlier still holds
        if not stored.has_same_samples and not signals_problem(
            signals_path(database, session_id), stored.checksum
        ):
            return _Staged(replace(_without_samples(session), id=session_id), stored.checksum, [], None)
        if stored.has_same_samples:
            session = _with_start(session, stored.start)
            checksum = stored.checksum
    if stored and stored.checksum != checksum:
        revised = "start" if stored.has_same_samples else "samples"
    path = signals_path(database, session_id)
    if signals_problem(path, checksum):
        draft.save(scratch / path.name, session.start)
    rows = [
        (
            session_id,
            node.participant,
            node.site,
            sum(run.end_s - run.start_s for run in node.runs),
            sum(span_total(flagged_spans(run.still, 0, run.samples)) / run.rate_hz for run in node.runs),
        )
        for node in nodes.values()
    ]
    return _Staged(replace(_without_samples(session), id=session_id), checksum, rows, revised)


def _with_start(session: Session, start: Start) -> Session:
    original = session.resampled_from and _with_start(session.resampled_from, start)
    return replace(
        session,
        started_utc_s=start.utc_s,
        started_local_s=start.local_s,
        zone=start.zone,
        resampled_from=original,
    )


def _without_samples(session: Session) -> Session:
    nodes = {name: replace(node, runs=()) for name, node in (session.nodes or session.channels).items()}
    return replace(session, nodes=nodes, channels={}, resampled_from=None)


def _insert(sql: sqlite3.Connection, staged: _Staged) -> Imported:
    session, checksum, session_id = staged.session, staged.checksum, str(staged.session.id)
    people = sorted({str(node.participant) for node in session.nodes.values()})
    is_stored = sql.execute("SELECT 1 FROM sessions WHERE id = ?", (session_id,)).fetchone() is not None
    if is_stored and not staged.revised:
        return Imported(session_id, people, new=False)
    details: dict[str, Any] = {
        "checksum": checksum,
        "warnings": session.warnings,
        "provenance": dict(session.provenance),
    }
    if session.started_local_s is not None:
        details["started_local_s"] = session.started_local_s
    if is_stored:
        details["revised_utc_s"] = time.time()
    fields = ("id", "synthetic", "method", "signal", "nominal_rate_hz", "started_utc_s", "zone", "duration_s")
    row: dict[str, Any] = {field: getattr(session, field) for field in fields}
    level = "raw" if all(node.level == "raw" for node in session.nodes.values()) else "speed"
    row |= {"source": "files", "level": level, "added_utc_s": time.time(), "details": json.dumps(details)}
    revisable = [key for key in row if key not in ("id", "added_utc_s")]
    sql.execute(
        f"INSERT INTO sessions ({', '.join(row)}) VALUES ({', '.join(f':{key}' for key in row)}) "
        f"ON CONFLICT (id) DO UPDATE SET {', '.join(f'{key} = :{key}' for key in revisable)}",
        row,
    )
    for table in ("nodes", "segments", "markers") if is_stored else ():
        sql.execute(f"DELETE FROM {table} WHERE session = ?", (session_id,))
    sql.executemany("INSERT OR IGNORE INTO participants (id) VALUES (?)", [(person,) for person in people])
    sql.executemany("INSERT INTO nodes VALUES (?, ?, ?, NULL, ?, ?)", staged.node_rows)
    sql.executemany(
        "INSERT OR IGNORE INTO segments VALUES (?, ?, ?, ?, ?, ?)",
        [(session_id, *astuple(segment)) for segment in session.segments],
    )
    sql.executemany(
        "INSERT OR IGNORE INTO markers (session, time_s, label) VALUES (?, ?, ?)",
        [(session_id, marker.time_s, marker.label) for marker in session.markers],
    )
    return Imported(session_id, people, new=not is_stored, revised=staged.revised)


def _set_attributes(sql: sqlite3.Connection, attributes: Attributes) -> None:
    for person, given in attributes.items():
        sql.execute("INSERT OR IGNORE INTO participants (id) VALUES (?)", (person,))
        stored = json.loads(
            sql.execute("SELECT attributes FROM participants WHERE id = ?", (person,)).fetchone()[0]
        )
        # `Sex` in one sheet and `sex` in the next are one column.
        spelling = {column.casefold(): column for column in stored}
        merged = stored | {spelling.get(column.casefold(), column): value for column, value in given.items()}
        if merged != stored:
            sql.execute("UPDATE participants SET attributes = ? WHERE id = ?", (json.dumps(merged), person))


def _sync(folder: Path) -> None:
    """Make the new names outlast a power cut. Windows cannot open a folder for this."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
