"""Import files, a manifest of files or a sheet of participants into a study, and say what needs a look."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from micromove.formats.assemble.session import assemble
from micromove.formats.manifest import Manifest, read_manifest, read_participants
from micromove.formats.options import AnyPath, ReadOptions
from micromove.formats.table import Progress, no_progress
from micromove.names import checked_name, id_key, listed
from micromove.session.model import Session
from micromove.study.sessions.imports import Attributes, Imported, add_sessions, sessions_by_file
from micromove.study.sessions.listing import participant_attributes, session_rows
from micromove.study.store.database import Database


@dataclass(frozen=True)
class ImportResult:
    """What an import stored: its sessions, the people whose attributes it listed, and its warnings."""

    sessions: list[Imported]
    participants: list[str]
    warnings: list[str]


def import_manifest(
    database: Database, manifest: AnyPath, options: ReadOptions, progress: Progress = no_progress
) -> ImportResult:
    """Store every session and attribute that a manifest lists, or none. `options` fill its empty cells."""
    return _import(database, read_manifest(Path(manifest), options), options, progress)


def import_files(
    database: Database,
    paths: AnyPath | Iterable[AnyPath],
    participant: str,
    options: ReadOptions,
    progress: Progress = no_progress,
) -> ImportResult:
    """Store one person's files as one session."""
    manifest = Manifest({(checked_name(participant, "The participant"), ""): options.sources(paths)})
    return _import(database, manifest, options, progress)


def import_participants(database: Database, sheet: AnyPath) -> ImportResult:
    """Store the attributes in a sheet that has a row for each participant."""
    return _import(database, read_participants(Path(sheet)), ReadOptions(), no_progress)


def _import(database: Database, manifest: Manifest, options: ReadOptions, progress: Progress) -> ImportResult:
    people_warned: dict[str, list[str]] = defaultdict(list)

    current, done = 0, 0.0

    def within(stage: str, share: float) -> None:
        nonlocal done
        if len(manifest.sources) == 1:
            progress(stage, share)
        else:  # each of a session's passes counts from 0, and the bar must not run back
            done = max(done, (current + share) / len(manifest.sources))
            progress("Reading sessions", done)

    def read(number: int, person: str | None, label: str) -> Session:
        nonlocal current
        current = number
        session = assemble(manifest.sources[person, label], options, person, within)
        for warning in session.warnings:
            people_warned[warning].append(person or label)
        return replace(session, provenance={**session.provenance, "label": label}) if label else session

    before = participant_attributes(database)
    sessions = (read(number, *key) for number, key in enumerate(manifest.sources))
    imported = add_sessions(database, sessions, manifest.attributes, partial(within, "Storing"))
    warnings = [
        *manifest.warnings,
        *(f"{listed(dict.fromkeys(people), 3)}: {warning}" for warning, people in people_warned.items()),
        *_attribute_warnings(database, manifest, before),
        *_revision_warnings(imported),
        *_repeat_warnings(database, imported),
    ]
    return ImportResult(imported, list(manifest.attributes), warnings)


def _attribute_warnings(database: Database, manifest: Manifest, before: Attributes) -> Iterator[str]:
    after = participant_attributes(database)
    changed = [person for person, old in before.items() if not old.items() <= after[person].items()]
    if changed:
        yield f"{listed(changed, 3)}: attributes that were stored earlier now have new values."
    recorded = {id_key(person) for row in session_rows(database) for person in row["participants"]}
    if unrecorded := [person for person in manifest.attributes if id_key(person) not in recorded]:
        yield f"{listed(unrecorded, 3)}: no session yet; ids are text, so 7 is not 007."


def _revision_warnings(imported: list[Imported]) -> Iterator[str]:
    for revised, change in (
        ("start", "it now has the start time that they give"),
        (
            "samples",
            "what they give now replaces its samples and times, so its figures may change",
        ),
    ):
        if people := [person for item in imported if item.revised == revised for person in item.participants]:
            yield f"{listed(dict.fromkeys(people), 3)}: these files' stored session keeps its id; {change}."


def _repeat_warnings(database: Database, imported: list[Imported]) -> Iterator[str]:
    """One file under two people, or read twice with other options, would count twice in a group."""
    shared = {session for ids in sessions_by_file(database) if len(ids) > 1 for session in ids}
    people = [person for item in imported if item.new and item.id in shared for person in item.participants]
    if people:
        yield (
            f"{listed(dict.fromkeys(people), 3)}: another session was read from the same file, and both will "
            "count; if that is not meant, import into a new study."
        )
