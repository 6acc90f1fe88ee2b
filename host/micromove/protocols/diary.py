"""The diary's buttons, which a study defines in a TOML file in its folder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from micromove.errors import InputError
from micromove.names import checked_name
from micromove.protocols.toml_table import parse_toml
from micromove.text_files import read_small_text

DIARY_FILE = "diary.toml"
FORMAT_VERSION = 1
_MOST_BUTTONS = 6
_MOST_BYTES = 16_384


@dataclass(frozen=True)
class DiaryButton:
    """The participant reads `text`, and the marker gets `label`."""

    label: str
    text: str


EXAMPLE = (
    DiaryButton("medication", "I took my medication"),
    DiaryButton("on", "I feel on"),
    DiaryButton("off", "I feel off"),
    DiaryButton("fall", "I fell"),
)


def diary_text(folder: Path) -> str | None:
    """Return the checked text of a study's diary file, or None if it has none."""
    if not (path := folder / DIARY_FILE).exists():
        return None
    text = read_small_text(path, _MOST_BYTES)
    parse_diary(text, str(path))
    return text


def offered_diary(folder: Path, on_error: Callable[[InputError], None]) -> tuple[DiaryButton, ...]:
    """Return a study's buttons. A damaged file gives none, so that the home still collects."""
    try:
        text = diary_text(folder)
    except InputError as error:
        on_error(error)
        return ()
    return () if text is None else parse_diary(text)


def parse_diary(text: str, where: str = "The diary") -> tuple[DiaryButton, ...]:
    """Check and parse a diary's TOML. `where` names it in errors."""
    document = parse_toml(text, where, FORMAT_VERSION)
    if document.pop("format", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{where} has a format that does not exist: write format = {FORMAT_VERSION}.")
    buttons = document.pop("buttons", None)
    if document or not isinstance(buttons, dict) or not all(isinstance(t, str) for t in buttons.values()):
        raise InputError(f'{where}: write [buttons], and under it lines such as fall = "I fell".')
    if len(buttons) > _MOST_BUTTONS:
        raise InputError(f"{where} has {len(buttons)} buttons: keep at most {_MOST_BUTTONS}.")
    return tuple(
        DiaryButton(checked_name(label, f"{where}: a label"), checked_name(text, f"{where}: `{label}`"))
        for label, text in buttons.items()
    )
