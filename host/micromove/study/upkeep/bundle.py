"""A study in one checksummed file, without its keys: a zip of the database, the signals and a manifest."""

import hashlib
import json
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from micromove.errors import InputError, StudyError
from micromove.study.store.database import FILE_NAME, Database, UnwritableStudyError
from micromove.study.store.files import check_output, write_whole
from micromove.study.store.scratch import scratch_folder, scratch_in_use
from micromove.study.upkeep.redaction import imports_with_withdrawn

FORMAT_VERSION = 1
_MANIFEST = "bundle.json"
_MEMBER = re.compile(rf"{re.escape(FILE_NAME)}|signals/[0-9a-f]{{12}}\.npz")
_MOST_MANIFEST_BYTES = 64 << 20
_MOST_EXPANSION = 100  # a nearly empty database packs to a fiftieth
_ALWAYS_ALLOWED_BYTES = 16 << 20


def write_bundle(
    database: Database,
    path: Path,
    recipient: str | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> int:
    """Write the study to `path`, encrypted if there is a `recipient`, and return its number of sessions.

    Nothing is written in the study, so it may be read-only or on a full disk.
    """
    check_output(path)
    if imports_with_withdrawn(database):
        raise StudyError("A withdrawn person's signals are still in this study: run `micromove study check`.")
    with ExitStack() as stack:
        beside = path
        if recipient:  # the folder may be synced or on a stick, so nothing plain may pass through it
            beside = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="micromove-")), path.name)
        copied = stack.enter_context(_copy_beside(database, beside))
        with closing(Database(copied)) as copy:
            sessions = copy.rows("SELECT id, source FROM sessions")
        signals = [f"signals/{session}.npz" for session, source in sessions if source == "files"]
        files = {FILE_NAME: copied / FILE_NAME} | {name: database.folder / name for name in signals}
        if missing := [file for file in files.values() if not file.is_file()]:
            raise InputError(f"{missing[0]} is missing: run `micromove study check`.")
        with (
            _destination(path, copied, recipient) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            _pack(archive, files, progress)
    return len(sessions)


def _pack(archive: zipfile.ZipFile, files: dict[str, Path], progress: Callable[[str, float], None]) -> None:
    """Weeks of signals take minutes, so each file is read once, and packed at the quickest level."""
    digests, done_bytes = {}, 0
    total_bytes = sum(source.stat().st_size for source in files.values())
    for name, source in files.items():
        digest = hashlib.sha256()
        with source.open("rb") as file, archive.open(name, "w", force_zip64=True) as member:
            while data := file.read(1 << 22):
                digest.update(data)
                member.write(data)
                done_bytes += len(data)
                progress("Packing", done_bytes / total_bytes)
        digests[name] = digest.hexdigest()
    archive.writestr(_MANIFEST, json.dumps({"format": FORMAT_VERSION, "sha256": digests}, indent=2))


@contextmanager
def _destination(path: Path, scratch: Path, recipient: str | None) -> Iterator[BinaryIO]:
    with write_whole(path, private=True) as file:
        if recipient is None:
            yield file
            return
        import pyrage

        with tempfile.TemporaryFile(dir=scratch) as plain:
            yield plain
            plain.seek(0)
            try:
                pyrage.encrypt_io(plain, file, [pyrage.x25519.Recipient.from_str(recipient)])
            except pyrage.EncryptError as error:
                raise InputError(f"{path} cannot be written: check the free space.") from error


@contextmanager
def _copy_beside(database: Database, path: Path) -> Iterator[Path]:
    """Copy one moment's state of the database, whatever else runs, to a folder beside the bundle."""
    scratch = path.parent / f".bundling-{path.name}"  # a killed run's is cleared by the next
    is_in_study = path.parent.resolve() == database.folder.resolve()
    with scratch_in_use(database.folder) if is_in_study else nullcontext():
        try:
            try:
                shutil.rmtree(scratch, ignore_errors=True)
                scratch.mkdir(mode=0o700)
                database.rows("VACUUM INTO ?", str((scratch / FILE_NAME).resolve()))
            except (OSError, UnwritableStudyError) as error:
                raise InputError(
                    f"{path} cannot be written: choose a folder that exists, on a disk with room for twice "
                    "the study."
                ) from error
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def unpacked(path: Path, study: Path) -> Iterator[Path]:
    """Unpack a bundle into a scratch folder of `study`, for as long as it is needed."""
    with ExitStack() as stack:
        try:
            scratch = stack.enter_context(scratch_folder(study, "merging"))
            with zipfile.ZipFile(path) as archive:
                _extract(archive, path, scratch)
        except InputError:
            raise
        except OSError as error:
            raise InputError(
                f"{path} cannot be unpacked ({error.strerror}): check it, and that {study} can be written."
            ) from error
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            RuntimeError,
            LookupError,
            ValueError,
            TypeError,
        ) as error:
            raise InputError(
                f"{path} is damaged or no bundle: copy it again, or run `micromove export --bundle`."
            ) from error
        yield scratch


def _extract(archive: zipfile.ZipFile, path: Path, folder: Path) -> None:
    size = sum(member.file_size for member in archive.infolist())
    if (
        size > max(_MOST_EXPANSION * path.stat().st_size, _ALWAYS_ALLOWED_BYTES)
        or archive.getinfo(_MANIFEST).file_size > _MOST_MANIFEST_BYTES
    ):
        raise ValueError("it expands further than any study")
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] > FORMAT_VERSION:
        raise InputError(f"{path} was made by a newer micromove: upgrade this one.")
    if size > shutil.disk_usage(folder).free:
        raise InputError(f"{path} needs {size / 1e6:.0f} MB to unpack: free some space on the study's disk.")
    for name in {FILE_NAME, *manifest["sha256"]}:
        if (
            not _MEMBER.fullmatch(name)
            or _sha256(Path(archive.extract(name, folder))) != manifest["sha256"][name]
        ):
            raise ValueError("a member fails its checksum")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
