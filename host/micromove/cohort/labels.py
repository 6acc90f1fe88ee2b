"""From participants' attributes to two classes. Names and values match in any letter case."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from micromove.errors import InputError

MIN_PEOPLE_PER_CLASS = 3
_UNKNOWN = {"", "na", "n/a", "#n/a", "nan", "null"}
_MOST_LISTED = 12


def labels_in(attributes: Mapping[str, Mapping[str, str]], column: str) -> dict[str, str]:
    """Each person's value in `column`, empty if they have none."""
    columns = {name.casefold(): name for own in attributes.values() for name in own}
    wanted = column.strip().casefold()
    if wanted not in columns:
        cure = "add one with `micromove import --participants FILE`"
        if columns:
            cure = f"choose from {', '.join(columns.values())}"
        raise InputError(f"No participant has an attribute {column!r}: {cure}.")
    return {
        person: next((value for name, value in own.items() if name.casefold() == wanted), "")
        for person, own in attributes.items()
    }


def is_known(label: str) -> bool:
    return _key(label) not in _UNKNOWN


def two_classes(labels: Mapping[str, str], positive: str, negative: str | None) -> dict[str, bool]:
    """True for the positive class. Without `negative`, all others with a label are the negative one."""
    known = {person: _key(label) for person, label in labels.items() if is_known(label)}
    present = _tally(labels[person] for person in known)
    for value in (positive, negative):
        if value is not None and _key(value) not in known.values():
            raise InputError(f"No one with a session is labelled {value!r}: the labels are {present}.")
    if negative is not None and _key(negative) == _key(positive):
        raise InputError(f"The positive and negative labels are the same: choose two of {present}.")
    classes = {
        person: key == _key(positive)
        for person, key in known.items()
        if negative is None or key in (_key(positive), _key(negative))
    }
    check_sizes(classes, f"the labels are {present}")
    return classes


def class_names(labels: Mapping[str, str], classes: Mapping[str, bool]) -> dict[bool, str]:
    names = {is_positive: labels[person] for person, is_positive in classes.items()}
    if len({_key(labels[person]) for person in classes}) > 2:
        names[False] = f"not {names[True]}"
    return names


def label_warnings(labels: Mapping[str, str], classes: Mapping[str, bool]) -> list[str]:
    """Name the labels that were pooled or passed over, so that a misspelt one is seen."""
    warnings = []
    negatives = [labels[person] for person, is_positive in classes.items() if not is_positive]
    if len({*map(_key, negatives)}) > 1:
        warnings.append(f"The negative class pools {_tally(negatives)}: --negative picks one of them.")
    if others := [label for person, label in labels.items() if person not in classes and is_known(label)]:
        warnings.append(f"In neither class, so left out: {_tally(others)}.")
    return warnings


def check_sizes(classes: Mapping[str, bool], detail: str) -> None:
    positives = sum(classes.values())
    if min(positives, len(classes) - positives) < MIN_PEOPLE_PER_CLASS:
        raise InputError(
            f"Each class needs {MIN_PEOPLE_PER_CLASS} people, and there are {positives} positive and "
            f"{len(classes) - positives} negative ({detail}): add more."
        )


def _tally(labels: Iterable[str]) -> str:
    spelling: dict[str, str] = {}
    counts = Counter(spelling.setdefault(_key(label), label) for label in labels).most_common()
    listed = ", ".join(f"{label} ({count})" for label, count in counts[:_MOST_LISTED]) or "none"
    return listed + (f" and {len(counts) - _MOST_LISTED} more" if len(counts) > _MOST_LISTED else "")


def _key(label: str) -> str:
    plain = unicodedata.normalize("NFKC", label).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return " ".join(plain.casefold().split())
