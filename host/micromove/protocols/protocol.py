"""Protocol files: the tasks of a guided recording, in TOML."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from micromove.errors import InputError
from micromove.names import checked_name, name_key
from micromove.protocols.toml_table import TomlTable, parse_toml
from micromove.text_files import read_small_text
from shared_spec.codes import LEVEL_NAMES

FORMAT_VERSION = 2  # format 2 added `min_duration_s`
FOLDER_NAME = "protocols"  # where a study keeps its own
CATEGORIES = ("socio-motor", "emotional", "abstract")
INCOMPLETE_SUFFIX = " (incomplete)"  # after the name of a task that was too short to count
_SHORTEST_OPEN_TASK_S = 5
_MOST_BYTES = 256 << 10
_MOST_TASKS = 200
_LONGEST_INSTRUCTION = 600
_LONGEST_TASK_S = 4 * 3600


@dataclass(frozen=True)
class Task:
    """One thing that a participant is asked to do."""

    name: str
    instruction: str = ""
    duration_s: float | None = None  # None: until the person says it is done
    metronome_bpm: float | None = None
    condition: str | None = None
    category: str | None = None
    min_duration_s: float | None = None

    @property
    def shortest_s(self) -> float:
        """The least time that counts as doing the task: as given, or else half its length, or else 5 s."""
        return self.min_duration_s or (self.duration_s / 2 if self.duration_s else _SHORTEST_OPEN_TASK_S)


@dataclass(frozen=True)
class Protocol:
    """A protocol file as it was read. `text` is the file itself."""

    name: str
    title: str
    level: str
    people: int
    marked: bool  # a clinician marks tasks as they happen, and `tasks` are only suggestions
    tasks: tuple[Task, ...]
    text: str

    @property
    def paced_tasks(self) -> list[str]:
        """The names of the tasks that have a metronome."""
        return sorted({task.name for task in self.tasks if task.metronome_bpm})


def available_protocols(study: Path) -> dict[str, Path]:
    """Return each protocol's file by name. A study's own replaces a shipped one of the same name."""
    return protocols_in(Path(__file__).with_name("shipped")) | protocols_in(study / FOLDER_NAME)


def protocols_in(folder: Path) -> dict[str, Path]:
    """Return the protocol files in one folder, by name."""
    return {_name_of(path): path for path in sorted(folder.glob("[!.]*.toml"))}


def offered_protocols(study: Path, on_error: Callable[[InputError], None]) -> dict[str, Protocol]:
    """Read the protocols that a home offers: those of its kit, or all that are shipped if it has none.

    A bad file stops only itself.
    """
    folder = study / FOLDER_NAME
    offered = {}
    for name, path in (protocols_in(folder) if folder.is_dir() else available_protocols(study)).items():
        try:
            offered[name] = read_protocol(path)
        except InputError as error:
            on_error(error)
    return offered


def find_protocol(name: str, study: Path) -> Protocol:
    """Read a protocol by its name or its path."""
    known = available_protocols(study)
    path = known.get(name.casefold()) or Path(name)
    if not path.is_file():
        raise InputError(f"There is no protocol {name!r}: give a TOML file, or one of {', '.join(known)}.")
    return read_protocol(path)


def read_protocol(path: Path) -> Protocol:
    """Read a protocol file. The protocol is named after the file."""
    return parse_protocol(_name_of(path), read_small_text(path, _MOST_BYTES), str(path))


def parse_protocol(name: str, text: str, where: str = "The protocol") -> Protocol:
    """Check and parse a protocol's TOML. `where` names it in errors."""
    if not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise InputError(f"{where} has an unusable name: use letters, digits and hyphens.")
    document = parse_toml(text, where, FORMAT_VERSION)
    top = TomlTable(document, ("format", "title", "level", "people", "marked", "task"), where)
    top.choice("format", range(1, FORMAT_VERSION + 1))
    marked, listed = bool(top.choice("marked", (False, True))), top.values.get("task", [])
    if not isinstance(listed, list) or len(listed) > _MOST_TASKS:
        raise InputError(f"{where}: begin each task with [[task]], and have at most {_MOST_TASKS}.")
    tasks = tuple(_task(fields, f"{where}, task {at}", marked) for at, fields in enumerate(listed, start=1))
    if len({(task.name, task.condition, task.category) for task in tasks}) > len(
        {task.name for task in tasks}
    ):
        raise InputError(f"{where} has one task name with two conditions or categories: name them apart.")
    title = checked_name(top.text("title") or "", f"{where}: `title`")
    return Protocol(
        name,
        title,
        top.choice("level", LEVEL_NAMES) or "raw",
        top.choice("people", (1, 2)) or 1,
        marked,
        tasks,
        text,
    )


def _task(fields: object, where: str, marked: bool) -> Task:
    table = TomlTable(fields, Task.__annotations__, where)
    instruction, condition = table.text("instruction") or "", table.text("condition")
    if not (instruction or marked) or len(instruction) > _LONGEST_INSTRUCTION:
        raise InputError(f"{where}: give it an `instruction` of 1 to {_LONGEST_INSTRUCTION} characters.")
    duration_s = table.number("duration_s", 1, _LONGEST_TASK_S)
    return Task(
        checked_name(table.text("name") or "", f"{where}: `name`"),
        instruction,
        duration_s,
        table.number("metronome_bpm", 1, 180),  # faster would flash more than three times a second
        checked_name(condition, f"{where}: `condition`") if condition else None,
        table.choice("category", CATEGORIES),
        table.number("min_duration_s", 1, duration_s or _LONGEST_TASK_S),
    )


def _name_of(path: Path) -> str:
    return name_key(path.stem).replace("_", "-")
