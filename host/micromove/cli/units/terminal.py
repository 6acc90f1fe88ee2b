"""The person at the terminal, who watches the live table, types markers and may press Ctrl-C."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta

from micromove.cli.console import say
from micromove.cli.printing.fleet_table import FleetTable
from micromove.cli.units.keyboard import Keyboard
from micromove.cli.units.terminal_guide import TerminalGuide
from micromove.link.fleet import Fleet
from micromove.recording.attendant import Attendant, Stage
from micromove.recording.guide import Guide
from micromove.study.sessions.recordings import Recordings

_TITLES_AND_PROMPTS = {
    "starting": ("Starting the units", ""),
    "saving": ("Saving the rest", "Ctrl-C leaves it for `micromove collect`."),
    "collecting": ("Collecting", "Ctrl-C stops; the units keep whatever is not saved yet."),
}


class Terminal(Attendant):
    """Shows a recording or a collection on stderr. Only a recording reads the keyboard."""

    def __init__(self, *, reads_keys: bool) -> None:
        super().__init__()
        self._reads_keys = reads_keys
        self._keyboard = Keyboard()
        self._guide: TerminalGuide | None = None

    def tell(self, message: str) -> None:
        say(message)

    def warn(self, message: str) -> None:
        say(f"Warning: {message}")

    @contextmanager
    def watching(self, fleet: Fleet) -> Iterator[None]:
        with ExitStack() as stack:
            self._interruptions = stack.enter_context(interruptions())
            if self._reads_keys:
                stack.enter_context(self._keyboard)
            self._table = stack.enter_context(FleetTable(fleet))
            yield

    def gives_up(self, stage: Stage) -> bool:
        if self._guide:
            self._guide.silence()
        self._table.show(*_TITLES_AND_PROMPTS[stage])
        return bool(self._interruptions)

    def ends_session(self, recordings: Recordings, session: str, guide: Guide | None) -> bool:
        is_over = False
        if guide:
            self._guide = self._guide or TerminalGuide(guide, self._keyboard)
            is_over = self._guide.step()
            title, prompt = self._guide.title(), self._guide.prompt()
        else:
            for line in self._keyboard.lines():
                label = line or "marker"
                say(f"Marked {label!r} at {recordings.mark(session, label):.1f} s.")
            title = f"Recording, {timedelta(seconds=int(recordings.elapsed_s(session)))}"
            prompt = "Enter leaves a marker; Ctrl-C ends the session."
        self._table.show(title, f"{prompt}\n> {self._keyboard.typed}")
        is_over = is_over or bool(self._interruptions)
        if is_over:
            self._interruptions.clear()  # it takes another Ctrl-C to give up saving the rest
        return is_over


@contextmanager
def interruptions() -> Iterator[list[int]]:
    """Gather Ctrl-C and requests to terminate, so that a command can end at a point of its choosing."""
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
