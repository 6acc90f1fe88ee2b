"""Reading the TOML files that researchers write, with errors that name the setting at fault."""

import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from micromove.errors import InputError
from micromove.names import clean, name_key


def parse_toml(text: str, where: str, newest_format: int) -> dict[str, Any]:
    """Parse a file's text, and refuse a format that is newer than the code. `where` names it in errors."""
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{where} is not valid TOML ({error}): mend that line.") from None
    if isinstance(version := document.get("format"), int) and version > newest_format:
        raise InputError(f"{where} has format {version}, which is newer than this micromove: upgrade it.")
    return document


class TomlTable:
    """A table whose keys match in any letter case. An unknown key is refused, since it is likely a typo."""

    def __init__(self, fields: object, known: Collection[str], where: str) -> None:
        if not isinstance(fields, Mapping):
            raise InputError(f"{where} is not a table: begin each task with [[task]].")
        self._where = where
        self.values: dict[str, Any] = {name_key(key): value for key, value in fields.items()}
        if len(self.values) < len(fields):
            raise InputError(f"{where} gives a setting twice, in two spellings: remove one.")
        if unknown := [key for key in self.values if key not in known]:
            raise InputError(f"{where} has the unknown setting {unknown[0]!r}: use {', '.join(known)}.")

    def text(self, key: str) -> str | None:
        """Return a text setting, cleaned, or None if it is not given."""
        value = self.values.get(key)
        if not isinstance(value, str | None):
            raise InputError(f"{self._where}: `{key}` is {value!r}; put it in quotation marks.")
        return value and clean(value)

    def number(self, key: str, lowest: float, highest: float) -> Any:
        """Return a number within these limits, or None if it is not given."""
        value = self.values.get(key)
        if value is not None and not (type(value) in (int, float) and lowest <= value <= highest):
            raise InputError(
                f"{self._where}: `{key}` is {value!r}; give a number from {lowest} to {highest}."
            )
        return value

    def choice(self, key: str, allowed: Collection[object]) -> Any:
        """Return one of the allowed values, or None if it is not given."""
        value = self.values.get(key)
        value = clean(value).casefold() if isinstance(value, str) else value
        if value is not None and not any(type(value) is type(one) and value == one for one in allowed):
            choices = ", ".join(str(one).lower() for one in allowed)
            raise InputError(f"{self._where}: `{key}` is {value!r}; give one of {choices}.")
        return value
