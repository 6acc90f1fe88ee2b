"""The live table of units: redrawn on a terminal, and printed now and then elsewhere."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING, Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from micromove.cli.console import say
from micromove.cli.printing.layout import size, table_lines

if TYPE_CHECKING:
    from micromove.link.fleet import Fleet
    from micromove.link.visit import Member

_REDRAW_S = 0.1
_REPRINT_S = 10


class FleetTable:
    """Shows a fleet's units on stderr for as long as it is entered."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._live = None
        if sys.stderr.isatty():
            self._live = Live(console=Console(stderr=True), auto_refresh=False, transient=True)
        self._shown_s = time.monotonic()

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def show(self, title: str, prompt: str = "") -> None:
        """Redraw the table, if it is due."""
        if time.monotonic() - self._shown_s < (_REDRAW_S if self._live else _REPRINT_S):
            return
        self._shown_s = time.monotonic()
        lines = [title, *self._lines(), *filter(None, [self._fleet.radio_problem])]
        if self._live:
            self._live.update(Text("\n".join([*lines, prompt])), refresh=True)
        else:
            say("\n".join(lines))

    def _lines(self) -> list[str]:
        members = self._fleet.members
        dyad = len({member.unit.participant for member in members}) > 1
        header = ["unit", "site", "state", "Hz", "battery", "backlog", "received"]
        return list(table_lines(header, [_cells(member, dyad) for member in members], text_columns=3))


def _cells(member: Member, with_person: bool) -> list[str]:
    unit, status, report = member.unit, member.status, member.report
    site = f"{unit.participant}/{unit.site}" if with_person and unit.site else unit.site
    if member.refusal or not (status and report):
        return [unit.id, site, "REFUSED" if member.refusal else "not found", "-", "-", "-", "-"]
    state = report.state or ""
    return [
        unit.id,
        site,
        (state if state in ("idle", "recording") else state.upper())
        + ("" if member.linked else " (no link)"),
        f"{1e9 / status.period_ns:.2f}" if status.period_ns else "-",
        "-" if report.battery_percent is None else f"{report.battery_percent}%",
        size(status.backlog_bytes),
        size(member.received_bytes),
    ]
