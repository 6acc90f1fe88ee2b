"""Schedule files: which protocols are due on which days, the hours of wear wanted, and whom to call."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from micromove.errors import InputError
from micromove.names import checked_name
from micromove.protocols.protocol import Protocol, find_protocol
from micromove.protocols.toml_table import TomlTable, parse_toml
from micromove.protocols.words import read_translation
from micromove.text_files import read_small_text

FORMAT_VERSION = 1
_MOST_BYTES = 64 << 10
_MOST_DAYS = 730
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class Due:
    """A protocol and its days. With neither `days` nor `weekdays`, it is due every day."""

    protocol: str
    title: str
    tasks: list[str]  # the names of its parts; empty where a clinician marks them
    days: list[int] = field(default_factory=list)  # the first day is 1
    weekdays: list[int] = field(default_factory=list)  # Monday is 0


@dataclass(frozen=True)
class Schedule:
    """What is asked of one participant, as JSON values."""

    start: str  # the ISO date of day 1
    days: int | None = None
    wear_hours: float | None = None
    study: str | None = None
    phone: str | None = None
    due: list[Due] = field(default_factory=list)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Schedule":
        """Undo `dataclasses.asdict`."""
        return replace(cls(**document), due=[Due(**due) for due in document["due"]])

    @property
    def first_day(self) -> date:
        """Day 1."""
        return date.fromisoformat(self.start)

    @property
    def last_day(self) -> date:
        """The last day, or the last that a calendar has if there is no end."""
        return self.first_day + timedelta(self.days - 1) if self.days else date.max

    def covers(self, day: date) -> bool:
        """Tell whether anything is asked on this day."""
        return self.first_day <= day <= self.last_day

    def due_on(self, day: date) -> list[Due]:
        """Return the protocols that are due on this day, each once."""
        number = (day - self.first_day).days + 1
        dues = {
            due.protocol: due
            for due in self.due
            if number in due.days or day.weekday() in due.weekdays or not (due.days or due.weekdays)
        }
        return list(dues.values()) if self.covers(day) else []


@dataclass(frozen=True)
class ScheduleFile:
    """A schedule with the files that it names. Its start is empty unless the file gives one."""

    schedule: Schedule = field(default_factory=lambda: Schedule(""))
    protocols: list[Protocol] = field(default_factory=list)
    words: dict[str, str] = field(default_factory=dict)


def read_schedule(path: Path, study: Path) -> ScheduleFile:
    """Read and check a schedule. Files that it names are looked for beside it."""
    document = parse_toml(read_small_text(path, _MOST_BYTES), str(path), FORMAT_VERSION)
    known = ("format", "study", "phone", "start", "days", "wear_hours", "words", "due")
    top = TomlTable(document, known, str(path))
    length, entries = top.number("days", 1, _MOST_DAYS), top.values.get("due", [])
    if isinstance(length, float):
        raise InputError(f"{path}: `days` is {length}; give a whole number.")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path}: begin each protocol's days with [[due]].")
    dues, protocols = [], {}
    for number, entry in enumerate(entries, start=1):
        where = f"{path}, due {number}"
        table = TomlTable(entry, ("protocol", "days", "weekdays"), where)
        name = checked_name(table.text("protocol") or "", f"{where}: `protocol`")
        protocol = find_protocol(str(path.parent / name) if (path.parent / name).is_file() else name, study)
        if not (protocol.tasks or protocol.marked):
            raise InputError(f"{where}: {protocol.name} has no task to do; `wear_hours` asks for wear.")
        protocols[protocol.name] = protocol
        tasks = [] if protocol.marked else list(dict.fromkeys(task.name for task in protocol.tasks))
        days = _days(table.values.get("days", []), length or _MOST_DAYS, where)
        dues.append(
            Due(
                protocol.name, protocol.title, tasks, days, _weekdays(table.values.get("weekdays", []), where)
            )
        )
    study_name, phone = (
        checked_name(text, f"{path}: `{key}`") if (text := top.text(key)) else None
        for key in ("study", "phone")
    )
    start = checked_day(str(top.values["start"]), f"{path}: `start`") if "start" in top.values else ""
    words = read_translation(path.parent / words_file) if (words_file := top.text("words")) else {}
    schedule = Schedule(start, length, top.number("wear_hours", 0, 24), study_name, phone, dues)
    return ScheduleFile(schedule, list(protocols.values()), words)


def checked_day(text: str, what: str) -> str:
    """Return a date that a user gave, in ISO form. A spreadsheet's midnight after it is ignored."""
    try:
        day = date.fromisoformat(text.strip().removesuffix("00:00:00").rstrip("T "))
    except ValueError:
        day = date.min
    if not 2000 <= day.year <= 2200:
        raise InputError(f"{what} is {text[:40]!r}: give a date as YYYY-MM-DD.")
    return day.isoformat()


def _days(value: object, length: int, where: str) -> list[int]:
    if not isinstance(value, list) or not all(type(day) is int and 1 <= day <= length for day in value):
        raise InputError(f"{where}: `days` is {value!r}; give a list of days from 1 to {length}, as [1, 2].")
    return value


def _weekdays(value: object, where: str) -> list[int]:
    numbers = {spelling: at for at, name in enumerate(_WEEKDAYS) for spelling in (name, name[:3])}
    if not isinstance(value, list) or not all(str(name).casefold() in numbers for name in value):
        raise InputError(f'{where}: `weekdays` is {value!r}; give a list such as ["mon", "thu"].')
    return [numbers[name.casefold()] for name in value]
