"""The ways in which programs write the same table, and what pandas must be told to read each."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Spelling:
    """`respell` takes whole lines with commas between the cells and decimal points."""

    respell: Callable[[str], str]
    pandas_options: dict[str, str] = field(default_factory=dict)


def _quoted(text: str) -> str:
    return ('"' + text.replace(",", '","').replace("\n", '"\n"')).removesuffix('"')


SPELLINGS = {
    "plain": Spelling(lambda text: text),
    "decimal commas": Spelling(
        lambda text: text.replace(",", ";").replace(".", ","), {"sep": ";", "decimal": ","}
    ),
    "quoted cells": Spelling(_quoted),
    # Python's csv module ends lines so on Windows, unless the file is opened with newline="".
    "a blank line after each row": Spelling(lambda text: text.replace("\n", "\r\r\n")),
    "spaces between the cells": Spelling(lambda text: text.replace(",", " "), {"sep": r"\s+"}),
}
