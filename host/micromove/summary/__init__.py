"""A session's figures as one JSON document."""

from micromove.summary.document import summarize

__all__ = ["summarize"]
