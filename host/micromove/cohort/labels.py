"""From participants' attributes to two classes. Names and values match in any letter case."""

from collections import Counter
from collections.abc import Mapping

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
    spelling = {key: labels[person] for person, key in known.items()}
    counts = Counter(known.values()).most_common()
    present = ", ".join(f"{spelling[key]} ({count})" for key, count in counts[:_MOST_LISTED]) or "none"
    if len(counts) > _MOST_LISTED:
        present += f" and {len(counts) - _MOST_LISTED} more"
    for value in (positive, negative):
        if value is not None and _key(value) not in spelling:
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


def check_sizes(classes: Mapping[str, bool], detail: str) -> None:
    positives = sum(classes.values())
    if min(positives, len(classes) - positives) < MIN_PEOPLE_PER_CLASS:
        raise InputError(
            f"Each class needs {MIN_PEOPLE_PER_CLASS} people, and there are {positives} positive and "
            f"{len(classes) - positives} negative ({detail}): add more."
        )


def _key(label: str) -> str:
    return " ".join(label.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'").casefold().split())
