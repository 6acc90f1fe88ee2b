"""Options that several commands share, and reading files or a study by them."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from micromove.cli.console import stages
from micromove.errors import InputError, StudyError
from micromove.study.store.database import FILE_NAME
from micromove.summary.selection import MEASURES, chosen_measures
from shared_spec.codes import RATES_HZ

if TYPE_CHECKING:
    from micromove.formats.options import ReadOptions
    from micromove.session.model import Session

DEFAULT_STUDY = Path("micromove-study")
DEFAULT_UNIT_RATE_HZ = 104
DEFAULT_STILL_SPAN_DPS = 0.5  # as in measures.spikes, which cannot be imported without NumPy


class Method(StrEnum):
    peak = "peak"
    deviation = "deviation"


class Signal(StrEnum):
    angular_speed = "angular-speed"
    acceleration = "acceleration"


class FileSignal(StrEnum):
    """The signals that the host can take spikes from. A unit knows only `Signal`."""

    angular_speed = "angular-speed"
    acceleration = "acceleration"
    angular_acceleration = "angular-acceleration"
    magnetic_field = "magnetic-field"
    linear_speed = "linear-speed"
    joint_angular_speed = "joint-angular-speed"
    joint_angular_acceleration = "joint-angular-acceleration"


class Level(StrEnum):
    spikes = "spikes"
    daily = "daily"
    speed = "speed"
    raw = "raw"


class Faults(StrEnum):
    none = "none"
    home = "home"
    harsh = "harsh"


class GyroUnit(StrEnum):
    degrees = "deg/s"
    radians = "rad/s"


def _checked_rate(rate_hz: float | None) -> float | None:
    if rate_hz is None:
        return None
    from micromove.formats.times.clocks import checked_rate

    try:
        return checked_rate(rate_hz, "it")
    except InputError as error:
        raise typer.BadParameter(str(error)) from error


def checked_measures(texts: list[str] | None) -> list[str]:
    """Refuse an unknown measure as wrong use."""
    try:
        chosen_measures(texts or ())
    except InputError as error:
        raise typer.BadParameter(str(error)) from error
    return texts or []


def _checked_unit_rate(rate_hz: int) -> int:
    if rate_hz not in RATES_HZ:
        raise typer.BadParameter("a unit's sensor runs at 52, 104 or 208 Hz.")
    return rate_hz


StudyOption = Annotated[
    Path, typer.Option("--study", envvar="MICROMOVE_STUDY", help="The study's folder, made on first use.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
MethodOption = Annotated[
    Method, typer.Option("--method", help="Take spikes from the signal's peaks, or from its deviation.")
]
SignalOption = Annotated[Signal, typer.Option("--signal", help="The signal that spikes are taken from.")]
FileMethodOption = Annotated[
    Method | None,
    typer.Option("--method", help="Take spikes from the signal's peaks (default), or from its deviation."),
]
FileSignalOption = Annotated[
    FileSignal | None,
    typer.Option(
        "--signal", help="What spikes are taken from. Default: angular-speed; for positions, linear-speed."
    ),
]
MapOption = Annotated[
    list[str] | None,
    typer.Option(
        "--map", metavar="OLD=NEW", help="Name a column or a site, as in wx=head_gyr_x; repeat for more."
    ),
]
RateOption = Annotated[
    float | None,
    typer.Option(
        "--rate", metavar="HZ", callback=_checked_rate, help="The rate of a table with no time column."
    ),
]
GyroUnitOption = Annotated[
    GyroUnit | None, typer.Option("--gyro-unit", help="The gyro's unit, where the file does not show it.")
]
ZoneOption = Annotated[
    str | None,
    typer.Option("--zone", metavar="NAME", help="The time zone of the recording, such as Europe/Berlin."),
]
LowPassOption = Annotated[
    float | None,
    typer.Option(
        "--low-pass", metavar="HZ", help="Filter the axes before taking spikes, to even out sensors; try 12."
    ),
]
RemoveBiasOption = Annotated[
    bool, typer.Option("--remove-bias", help="Subtract what each gyro reads at rest, where there is rest.")
]
ResampleOption = Annotated[
    float | None,
    typer.Option(
        "--resample",
        metavar="HZ",
        callback=_checked_rate,
        help="Filter the axes and bring them to this rate before taking spikes.",
    ),
]
StillSpanOption = Annotated[
    float,
    typer.Option(
        "--still-span",
        metavar="DEG/S",
        min=0,
        max=100,
        help="Mask each second whose angular speed spans less.",
    ),
]
MeasuresOption = Annotated[
    list[str] | None,
    typer.Option(
        "--measures",
        metavar="NAME,...",
        callback=checked_measures,
        help=f"Add measures: {', '.join(MEASURES)}; or quick, or all.",
    ),
]
FiguresOption = Annotated[
    Path | None,
    typer.Option("--figures", metavar="DIR", help="Also write the report's plots there, as SVG and PNG."),
]
CsvOption = Annotated[bool, typer.Option("--csv", help="Print one figure a row, as CSV.")]
LEVEL_HELP = "What units keep: spikes; daily adds their context; speed adds the signal; raw adds every axis."
UnitRateOption = Annotated[
    int,
    typer.Option(
        "--unit-rate", metavar="HZ", callback=_checked_unit_rate, help="The units' rate: 52, 104 or 208."
    ),
]
FaultsOption = Annotated[Faults, typer.Option("--faults", help="What goes wrong around the virtual units.")]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, help="Fixes the virtual units' samples and faults.")
]


def read_options(column_map: list[str] | None, **options: Any) -> "ReadOptions":
    """The options for reading files, from a command's flags."""
    from micromove.formats.columns import parse_column_map
    from micromove.formats.options import ReadOptions

    return ReadOptions(**options, column_map=parse_column_map(column_map or []))


def read_files(paths: list[Path], options: "ReadOptions") -> "Session":
    """Read one session, and show the progress."""
    from micromove.formats.assemble.session import assemble

    with stages() as progress:
        return assemble(options.sources(paths), options, None, progress)


def require_study(study: Path) -> None:
    """Refuse a folder that holds no study, so that a misspelt name does not start an empty one."""
    if not (study / FILE_NAME).is_file():
        raise StudyError(f"There is no study in {study}: name its folder with --study.")
