"""Loading what a study holds: a session, whichever way it came, and the table of its people."""

from dataclasses import replace
from typing import TYPE_CHECKING

from micromove.session.vocabulary import HEIGHT_KEY, LOWER_BACK_SITES
from micromove.study.sessions.listing import find_session, participant_attributes
from micromove.study.store.database import Database

if TYPE_CHECKING:
    import pandas as pd

    from micromove.session.model import Session


def load_stored_session(database: Database, name: str) -> "Session":
    """Load a session by its id, a unique start of its id, or "last". NumPy is imported only now."""
    from micromove.study.rebuild.unit_session import rebuild_session
    from micromove.study.sessions.imports import load_imported_session

    session_id, source = find_session(database, name)
    session = (rebuild_session if source == "units" else load_imported_session)(database, session_id)
    height = _sensor_height(database, session)
    return replace(session, provenance={HEIGHT_KEY: height, **session.provenance}) if height else session


def _sensor_height(database: Database, session: "Session") -> str | None:
    """The attribute of whoever wears the lower back's sensor. Two wearers must have the same one."""
    nodes = list(session.nodes.values())
    wearers = {
        node.participant for node in [node for node in nodes if node.site in LOWER_BACK_SITES] or nodes
    }
    query = (
        "SELECT value FROM participants, json_each(attributes) WHERE participants.id = ? AND lower(key) = ?"
    )
    heights = {next((row[0] for row in database.rows(query, person, HEIGHT_KEY)), None) for person in wearers}
    return heights.pop() if len(heights) == 1 else None


def participant_table(database: Database) -> "pd.DataFrame":
    """Return a row for each person: `participant`, then their attributes as the text that was imported."""
    import pandas as pd

    people = participant_attributes(database)
    rows = [{"participant": person, **attributes} for person, attributes in people.items()]
    return pd.DataFrame(rows, columns=None if rows else ["participant"])
