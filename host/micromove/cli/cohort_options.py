"""What the `cohort` and `classify` commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from micromove.cli import console
from micromove.cli.printing.layout import SYNTHETIC_NOTICE, paragraph
from micromove.cohort.schema import Facts
from micromove.report.cohort_tables import state_sentence
from micromove.study.study import Study

if TYPE_CHECKING:
    from micromove.cohort.members import Cohort


_Result = TypeVar("_Result", bound=Facts)


class Features(StrEnum):
    """The choices of --features."""

    paper = "paper"
    spikes = "spikes"
    full = "full"


class State(StrEnum):
    """The choices of --state."""

    walking = "walking"
    upright = "upright"
    lying = "lying"


StateOption = Annotated[
    State | None,
    typer.Option("--state", help="Measure only the time in this state. It needs a trunk sensor."),
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        "--jobs", metavar="N", min=1, help="Sessions or folds to work on at once. Default: one for each core."
    ),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Measure the sessions on this Dask cluster."),
]
FeaturesOption = Annotated[
    Features,
    typer.Option(
        "--features",
        help="paper: autonomy, log NSR and delay of each window. spikes: spike measures per task and side. "
        "full: those, with plain amplitude and tremor bands.",
    ),
]
ParticipantsOption = Annotated[
    list[str] | None, typer.Option("--participant", metavar="ID", help="Only this person; repeat for more.")
]


@contextmanager
def open_cohort(
    study: Path, jobs: int | None, scheduler: str | None, state: State | None = None
) -> Iterator["Cohort"]:
    """The study's people, with progress shown on the terminal."""
    from micromove.cohort.members import Cohort

    with Study(study) as store:
        yield Cohort(
            store, jobs=jobs, scheduler=scheduler, progress=console.with_progress, state=state and str(state)
        )


def print_result(result: _Result, print_text: Callable[[_Result], None], *, as_json: bool = False) -> None:
    """Print the result on stdout and its warnings on stderr."""
    console.say_warnings(result["warnings"])
    if as_json:
        console.print_json(result)
        return
    if result["synthetic"]:
        paragraph(SYNTHETIC_NOTICE)
    if result["state"]:
        paragraph(state_sentence(result["state"]))
    print_text(result)
