"""What the lab has heard from each home."""

import json
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from micromove.names import listed
from micromove.study.store.database import Database

if TYPE_CHECKING:
    from micromove.study.outbox.envelope import Health


@dataclass
class Heard:
    """One home computer's latest news, and which of its pieces have not arrived."""

    people: list[str]  # digests of their ids
    written_utc_s: float
    health: "Health"
    latest: int
    missing: list[int]


def pieces_named(numbers: list[int]) -> str:
    """Begin a sentence about these pieces, as "Piece 3" or "Pieces 3 and 4"."""
    return f"Piece{'s' * (len(numbers) > 1)} {listed(map(str, numbers))}"


def heard_from_homes(database: Database) -> dict[str, Heard]:
    """Return the news by stream."""
    rows = database.rows("SELECT stream, document FROM inbox_homes")
    return {stream: Heard(**json.loads(document)) for stream, document in rows}


def save_heard(database: Database, stream: str, heard: Heard) -> None:
    """Replace one stream's news."""
    with database.transaction() as sql:
        sql.execute("INSERT OR REPLACE INTO inbox_homes VALUES (?, ?)", (stream, json.dumps(asdict(heard))))
