"""A protocol at the terminal."""

import asyncio
import sys

from micromove.cli.console import say
from micromove.cli.units.keyboard import Keyboard
from micromove.errors import InputError
from micromove.recording.guide import Guide

_KEYS = {"p": "pause", "r": "redo", "s": "skip", "b": "back"}
_BY_ENTER = ("start", "done", "resume", "next")


class TerminalGuide:
    """Shows a guide's steps and reads its choices. Once the input ends, timed tasks follow by themselves."""

    def __init__(self, guide: Guide, keyboard: Keyboard) -> None:
        self._guide = guide
        self._keyboard = keyboard
        self._announced = -1
        self._is_confirmed = False
        self._beat: asyncio.TimerHandle | None = None

    def step(self) -> bool:
        """Take what was typed, and tell whether the protocol is over."""
        guide = self._guide
        guide.tick()
        if guide.step != self._announced:
            self._announced = guide.step
            self._announce()
        default = next((action for action in guide.actions if action in _BY_ENTER), None)
        # Lines from a script wait for the moment that asks for one; typed ones count at once.
        if default or guide.protocol.marked or (sys.stdin and sys.stdin.isatty()):
            closed, line = self._keyboard.closed, next(self._keyboard.lines(), None)
            if line is not None:
                self._take(line, default)
            elif closed and default == "done":
                say("Warning: this task ends with Enter, and the input is closed, so it is skipped.")
                guide.act("skip")
            elif closed and default:
                guide.act(default)
        # At a keyboard, a skipped last task can still be gone back to.
        can_answer = sys.stdin and sys.stdin.isatty() and not self._keyboard.closed
        return guide.phase == "finished" and (self._is_confirmed or not (guide.actions and can_answer))

    def silence(self) -> None:
        """Stop the metronome."""
        if self._beat:
            self._beat.cancel()

    def title(self) -> str:
        """Return the line above the live table."""
        guide, task = self._guide, self._guide.task
        if guide.phase == "countdown":
            return f"Starting in {guide.since_s - guide.now_s() + 0.5:.0f}"
        if task and guide.phase in ("running", "marking"):
            left_s = task.duration_s and task.duration_s - guide.spent_s()
            return f"{task.name}: " + (f"{left_s:.0f} s left" if left_s else f"{guide.spent_s():.0f} s")
        return guide.protocol.title

    def prompt(self) -> str:
        """Return the line that says which keys do what."""
        actions = self._guide.actions
        if "mark" in actions:
            return "NAME or NAME, CATEGORY begins a task; Enter alone ends it; Ctrl-C ends the session."
        hints = [f"Enter: {action}" for action in actions if action in _BY_ENTER]
        hints += [f"{key} Enter: {action}" for key, action in _KEYS.items() if action in actions]
        return "; ".join([*hints, "Ctrl-C ends the session."])

    def _take(self, line: str, default: str | None) -> None:
        if not self._guide.protocol.marked:
            self._is_confirmed = self._guide.phase == "finished" and not line
            self._guide.act(_KEYS.get(line.casefold(), "") if line else default or "")
            return
        name, _, category = line.partition(",")
        try:
            self._guide.act("mark" if line else "unmark", name, category.strip().casefold() or None)
        except InputError as error:
            say(str(error))

    def _announce(self) -> None:
        guide, task = self._guide, self._guide.task
        self.silence()
        if guide.phase == "instruction" and task:
            say(f"\nTask {guide.index + 1} of {len(guide.protocol.tasks)}: {task.instruction}")
        elif guide.phase == "running" and task:
            say("Go.")
            if task.metronome_bpm and sys.stderr.isatty():
                self._ring(
                    asyncio.get_running_loop().time() - (guide.now_s() - guide.since_s),
                    60 / task.metronome_bpm,
                )
        elif guide.phase == "verdict" and guide.verdict:
            say(guide.verdict.text())
        elif guide.phase == "finished" and guide.actions:
            say("The last task was skipped. Enter ends the session.")
        elif guide.phase == "marking":
            say(f"Now: {task.name}" if task else "No task is being marked.")
        elif text := {"paused": "Paused.", "checking": "Stop. Checking the recording."}.get(guide.phase):
            say(text)

    def _ring(self, due_s: float, period_s: float) -> None:
        print("\a", end="", file=sys.__stderr__, flush=True)
        self._beat = asyncio.get_running_loop().call_at(
            due_s + period_s, self._ring, due_s + period_s, period_s
        )
