"""The lab's side: taking in whatever has arrived, in any order and as often as it is asked to."""

import base64
import hashlib
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from micromove.errors import InputError
from micromove.names import counted, listed
from micromove.study.outbox import envelope
from micromove.study.outbox.envelope import AGE_MAGIC, Health, Parcel, UnreadableError
from micromove.study.outbox.homes import Heard, heard_from_homes, pieces_named, save_heard
from micromove.study.outbox.screening import screen
from micromove.study.outbox.trust import Grant, read_identity, secret_of
from micromove.study.registry.forgotten import is_forgotten, person_digest
from micromove.study.registry.people import stored_ids
from micromove.study.sessions.refiling import redate
from micromove.study.store import schema
from micromove.study.store.database import FILE_NAME, Database
from micromove.study.store.files import write_whole
from micromove.study.store.scratch import scratch_folder
from micromove.study.upkeep.merge import Merged, merge, merge_database

_HEAD_BYTES = 512  # an age file's header is random, so it tells the file from all others
_MOST_PIECES = 1_000_000

Progress = Callable[[float], None]


def is_outbox(path: Path) -> bool:
    """Tell whether `path` is a folder other than a study's, which is then searched for outbox files."""
    return path.is_dir() and not (path / FILE_NAME).exists()


def take_in(database: Database, path: Path, progress: Progress = lambda share: None) -> Merged:
    """Merge a bundle, a study's folder, or a folder of outbox files with its subfolders."""
    if is_outbox(path):
        return _merge_outbox(database, path, progress)
    if path.is_file() and _head(path).startswith(AGE_MAGIC):
        return _merge_encrypted_bundle(database, path, progress)
    return merge(database, path, progress)


def _merge_encrypted_bundle(database: Database, path: Path, progress: Progress) -> Merged:
    import pyrage

    identity = read_identity(database.folder)
    try:
        with scratch_folder(database.folder, "merging") as scratch:
            pyrage.decrypt_file(str(path), str(scratch / path.name), [identity])
            if _head(scratch / path.name).startswith(b"PK"):
                return merge(database, scratch / path.name, progress)
    except (pyrage.DecryptError, OSError) as error:
        raise InputError(
            f"{path} is damaged, is for another study, or has no room to unpack: check those, and try again."
        ) from error
    raise InputError(f"{path} is no bundle: if it is an outbox file, name its folder.")


def _merge_outbox(database: Database, folder: Path, progress: Progress) -> Merged:
    """Each file is taken whole or not at all, and a bad one holds up no other."""
    identity, total = read_identity(database.folder), Merged()
    files, unread = list(_new_files(database, folder)), defaultdict(list)
    senders: dict[str, tuple[int, Path, Grant]] = {}
    with scratch_folder(database.folder, "merging") as scratch, closing(Database(scratch)) as staging:
        staging.rows("PRAGMA synchronous = OFF")
        staging.rows("PRAGMA foreign_keys = OFF")
        for number, (path, digest) in enumerate(files):
            progress(number / len(files))
            try:
                parcel, grant = envelope.unseal(_content(path), identity)
                with database.transaction() as sql:
                    merged = _merge_parcel(database, staging, parcel, grant)
                    sql.execute("INSERT OR IGNORE INTO inbox_files VALUES (?)", (digest,))
            except UnreadableError as error:
                unread[str(error)].append(path.name)
                continue
            except (sqlite3.Error, ValueError, LookupError, TypeError, AttributeError, OverflowError):
                unread["holding data that no home writes"].append(path.name)
                continue
            total.sessions, total.blocks = total.sessions + merged.sessions, total.blocks + merged.blocks
            total.warnings += [warning for warning in merged.warnings if warning not in total.warnings]
            if parcel["latest"] >= senders.get(parcel["stream"], (0,))[0]:
                senders[parcel["stream"]] = (parcel["latest"], path.parent, grant)
    total.warnings += [
        f"Left out {counted(len(names), 'file')}, as {why}: {listed(names, 3)}."
        for why, names in unread.items()
    ]
    if not files and not any(folder.rglob("*.age")):
        total.warnings.append("The folder has no outbox files yet.")
    total.warnings += _ask_for_missing(database, identity, senders)
    return total


def _new_files(database: Database, folder: Path) -> Iterator[tuple[Path, str]]:
    """Files are known by their content, since a sync service renames its conflict copies."""
    listed_now = set()
    for path in sorted(folder.rglob("[!.]*")):
        if path.is_file() and ((head := _head(path)).startswith(AGE_MAGIC) or path.suffix == ".age"):
            digest = hashlib.sha256(head).hexdigest()[:32]
            copy = (digest, path.stat().st_size)  # one copy may be whole, and another cut short
            if copy not in listed_now and not database.rows(
                "SELECT 1 FROM inbox_files WHERE digest = ?", digest
            ):
                listed_now.add(copy)
                yield path, digest


def _merge_parcel(database: Database, staging: Database, parcel: Parcel, grant: Grant) -> Merged:
    people = sorted({digest for *_, digest in grant if not is_forgotten(database, digest)})
    if not people:
        return Merged(warnings=["Files of a withdrawn participant were left out: stop their home's outbox."])
    _stage(staging, parcel)
    warnings = screen(staging, database, grant)
    # This file may be older than a correction of its computer's clock that has arrived already.
    stale = (
        "SELECT id FROM host_clocks LEFT JOIN clock_steps ON clock = id"
        " WHERE id = ? AND coalesce(count, 0) < ?"
    )
    corrected = database.rows(
        "SELECT id, count, utc_offset_s FROM clock_steps JOIN host_clocks ON id = clock"
    )
    offsets_s = {clock: offset_s for clock, count, offset_s in corrected if staging.rows(stale, clock, count)}
    if offsets_s:
        staging.rows("PRAGMA foreign_keys = ON")
        redate(staging, offsets_s)
        staging.rows("PRAGMA foreign_keys = OFF")
    merged = merge_database(database, staging)
    merged.warnings += warnings
    _note_pieces(database, parcel, people)
    return merged


def _stage(staging: Database, parcel: Parcel) -> None:
    """Make the parcel a small study of its own, which can be merged like any other."""
    with staging.transaction() as sql:
        for table in schema.TABLES:
            sql.execute(f"DELETE FROM {table}")
        sql.execute("INSERT INTO role VALUES ('home')")
        for table in parcel["tables"].keys() & schema.SENT_TABLES:
            for row in parcel["tables"][table]:
                values = [
                    base64.b64decode(cell["base64"]) if isinstance(cell, dict) else cell for cell in row
                ]
                sql.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", values)


def _note_pieces(database: Database, parcel: Parcel, people: list[str]) -> None:
    latest, stated, written_s = int(parcel["latest"]), parcel["health"], float(parcel["written_utc_s"])
    if not 0 < latest <= _MOST_PIECES:
        raise ValueError("no home has that many pieces")
    health = Health(
        awake_s=float(stated["awake_s"]),
        problem=stated["problem"] and str(stated["problem"]),
        foreign_units=[*map(str, stated["foreign_units"])],
    )
    heard = heard_from_homes(database).get(parcel["stream"]) or Heard(people, written_s, health, 0, [])
    missing = sorted({*heard.missing, *range(heard.latest + 1, latest + 1)} - {*parcel["pieces"]})
    if latest >= heard.latest:
        heard = Heard(people, written_s, health, latest, missing)
    heard.missing = missing
    save_heard(database, parcel["stream"], heard)


def _ask_for_missing(
    database: Database, identity: Any, senders: dict[str, tuple[int, Path, Grant]]
) -> list[str]:
    """Name each missing piece, and leave a request for it beside its home's latest file."""
    names = {person_digest(person): person for person in stored_ids(database)}
    warnings = []
    for stream, heard in heard_from_homes(database).items():
        people = [names[digest] for digest in heard.people if digest in names]
        if not (heard.missing and people):
            continue
        if stream in senders:
            _, folder, grant = senders[stream]
            secret = secret_of(identity, grant)
            with suppress(InputError), write_whole(folder / envelope.request_name(secret, stream)) as file:
                file.write(envelope.seal_request(secret, stream, heard.missing, heard.latest))
        warnings.append(
            f"{pieces_named(heard.missing)} of {heard.latest} from the home of {listed(people)} did not "
            "arrive: the home sends what is missing once this folder has synced back to it."
        )
    return warnings


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""


def _content(path: Path) -> bytes:
    try:
        if path.stat().st_size > envelope.MOST_BYTES:
            raise UnreadableError("too large for an outbox (a bundle is merged only when it is named)")
        return path.read_bytes()
    except OSError:
        raise UnreadableError("not readable yet (the next merge tries again)") from None
