"""A session's figures as one JSON document."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from micromove.session.model import Session

__all__ = ["summarize"]


def summarize(session: "Session", measures: str | Iterable[str] = ()) -> dict[str, Any]:
    """Every figure of a session as JSON values. A null figure has its reason under `unavailable`.

    `measures` names those to add to the default ones, as `--measures` does.
    """
    from micromove.summary.document import document_of
    from micromove.summary.section import Section
    from micromove.summary.selection import chosen_measures

    chosen = chosen_measures(measures)
    return document_of(Section.whole(session), chosen)
