"""Names that users type or keep in files: people, sites, tasks and columns."""

import re
import unicodedata
from collections.abc import Iterable

from micromove.errors import InputError

MAX_NAME_LENGTH = 100
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def clean(text: str) -> str:
    """Give text that looks the same one spelling: composed letters, single spaces and nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def id_key(participant: str) -> str:
    """Return what decides whether two participant ids mean one person.

    Letter case, spacing and the way an accent is encoded do not count, so `Zoë` is `zoë`. Everything else
    does: `Zoe` is someone else, and `7` is not `007`. Studies keep hashes of these keys for people who have
    withdrawn, so the rule cannot change.
    """
    return clean(participant).casefold()


def spelt_as_in(participant: str, known: Iterable[str]) -> str:
    """Return this person's id as `known` spells it, or unchanged if they are not among `known`."""
    key = id_key(participant)
    spellings = [other for other in known if id_key(other) == key]
    return spellings[0] if spellings and participant not in spellings else participant


def as_list(names: str | Iterable[str]) -> list[str]:
    """Return one name or several as a list, so that a single string is not taken letter by letter."""
    return [names] if isinstance(names, str) else list(names)


def listed(names: Iterable[str], most: int = 5) -> str:
    """Join names for a sentence, as "a, b and c", or as "a, b and 7 more" if there are over `most`."""
    shown = list(names)
    if len(shown) > most:
        shown[most:] = [f"{len(shown) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as "1 file" or "2 files"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def duration_text(seconds: float) -> str:
    """Return a length of time in a unit that suits it, as "30.0 s", "45.0 min", "16.5 h" or "7.0 days"."""
    for unit, unit_s, least in (("days", 86400, 3), ("h", 3600, 2), ("min", 60, 3)):
        if seconds >= least * unit_s:
            return f"{seconds / unit_s:.1f} {unit}"
    return f"{seconds:.1f} s"


def name_key(text: str) -> str:
    """Return a column or site name with case and punctuation levelled: `Rate Hz` gives `rate_hz`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", clean(text)).casefold()))


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.startswith((*"=+-@\t\r",)) else text


def checked_name(text: str, what: str) -> str:
    """Return the cleaned name, or refuse it if it is empty, long or unprintable. `what` names it."""
    name = clean(text)
    if not name:
        raise InputError(f"{what} is empty: fill it in.")
    if len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(f"{what} is {text[:40]!r}: give it 1 to {MAX_NAME_LENGTH} printable characters.")
    return name
