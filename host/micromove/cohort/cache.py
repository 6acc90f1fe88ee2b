"""Each session's results in the study's cache, under a hash of its data, the parameters and the code."""

import gzip
import hashlib
import json
import zlib
from collections import defaultdict
from contextlib import suppress
from typing import Any

from micromove.cohort.workers import Job
from micromove.errors import InputError
from micromove.study.store.database import CACHE_FOLDER, Database
from micromove.study.store.files import write_whole

# All that a session is built from. An import's details hold the checksum of its signals.
_INPUTS = (
    "SELECT * FROM sessions WHERE id = ?1",
    *(
        f"SELECT * FROM {table} WHERE session = ?1"
        for table in ("nodes", "segments", "markers", "recordings")
    ),
    "SELECT value FROM participants, json_each(attributes) WHERE lower(key) = 'sensor_height_m'"
    " AND participants.id IN (SELECT participant FROM nodes WHERE session = ?1)",
    "SELECT unit, boot, sequence, substr(data, -4) FROM blocks WHERE session = ?1",
    "SELECT * FROM losses WHERE unit IN (SELECT unit FROM nodes WHERE session = ?1)",
    "SELECT * FROM exchanges WHERE (unit, boot) IN (SELECT unit, boot FROM blocks WHERE session = ?1)",
)


class Cache:
    """Where the study cannot be written, results are held in memory."""

    def __init__(self, database: Database, job: Job) -> None:
        self._database, self._code = database, job.code
        self._folder = database.folder / CACHE_FOLDER / f"{job.measure.__name__}-{_digest(job.parameters)}"
        self._names: dict[str, str] = {}
        self._unwritten: dict[str, str] = {}
        self._stored = defaultdict(list)
        for path in self._folder.glob("*-*.json.gz"):
            self._stored[path.name.partition("-")[0]].append(path.name)

    def has(self, session_id: str) -> bool:
        return self._name(session_id) in self._stored[session_id]

    def write(self, session_id: str, text: str) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for name in self._stored.pop(session_id, []):
                (self._folder / name).unlink(missing_ok=True)
            with write_whole(self._folder / self._name(session_id)) as file:
                file.write(gzip.compress(text.encode(), compresslevel=1))
        except (OSError, InputError):
            self._unwritten[session_id] = text

    def read(self, session_id: str) -> Any:
        """None if it is gone or damaged."""
        with suppress(OSError, EOFError, ValueError, zlib.error):
            path = self._folder / self._name(session_id)
            return json.loads(self._unwritten.get(session_id) or gzip.decompress(path.read_bytes()))
        return None

    def _name(self, session_id: str) -> str:
        if session_id not in self._names:
            inputs = [[tuple(row) for row in self._database.rows(query, session_id)] for query in _INPUTS]
            self._names[session_id] = f"{session_id}-{_digest([self._code, inputs])}.json.gz"
        return self._names[session_id]


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
