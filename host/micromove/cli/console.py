"""How every command speaks to its user: results, warnings, progress and prompts."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import typer

from micromove.errors import InputError

_Item = TypeVar("_Item")
_PROGRESS_EVERY_S = 5


def say(message: str) -> None:
    """Progress, warnings and errors go to stderr, so stdout holds only the result."""
    print(message, file=sys.stderr, flush=True)


def say_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on stderr."""
    for warning in warnings:
        say(f"Warning: {warning}")


def with_progress(items: Iterable[_Item], total: int, what: str) -> Iterator[_Item]:
    """A bar on a terminal; elsewhere a line every few seconds, so that quick work stays quiet."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, what, total=total, console=Console(stderr=True), transient=True)
        return
    said = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - said > _PROGRESS_EVERY_S:
            say(f"{what}: {done} of {total}")
            said = time.monotonic()


@contextmanager
def stages() -> Iterator[Callable[[str, float], None]]:
    """Like `with_progress`, for work that reports a stage's name and the share of it that is done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Preparing", total=1)
            yield lambda stage, share: bar.update(task, description=stage, completed=min(share, 0.999))
        return
    said = time.monotonic()

    def report(stage: str, share: float) -> None:
        nonlocal said
        if time.monotonic() - said > _PROGRESS_EVERY_S:
            say(f"{stage}: {share:.0%}")
            said = time.monotonic()

    yield report


@contextmanager
def working(what: str) -> Iterator[None]:
    """A spinner on a terminal, for work that cannot tell how far it is."""
    from rich.console import Console

    with Console(stderr=True).status(what) if sys.stderr.isatty() else nullcontext():
        yield


def passphrase(*, confirm: bool = False) -> str:
    """The kit's passphrase, from the environment or the terminal."""
    if given := os.environ.get("MICROMOVE_PASSPHRASE"):
        return given
    if not sys.stdin.isatty():
        raise InputError("A passphrase is needed: run this in a terminal, or set MICROMOVE_PASSPHRASE.")
    return str(typer.prompt("The kit's passphrase", hide_input=True, confirmation_prompt=confirm, err=True))


def print_json(document: object) -> None:
    """Print the one JSON document of a command."""
    print(json.dumps(document, indent=2, allow_nan=False))
