"""`micromove cohort`: figures and tests across people."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from micromove.cli import common, console
from micromove.cli.cohort_options import (
    Features,
    FeaturesOption,
    JobsOption,
    ParticipantsOption,
    SchedulerOption,
    StateOption,
    open_cohort,
    print_result,
)
from micromove.cli.common import DEFAULT_STUDY, JsonOption, StudyOption
from micromove.cli.printing.layout import SYNTHETIC_NOTICE, print_items
from micromove.names import counted
from micromove.report import cohort_tables
from micromove.study.store.files import check_output
from micromove.summary.selection import MEASURES, QUICK, chosen_measures

app = typer.Typer(
    help="Tabulate, compare, cluster and follow a study's people.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_BY_HELP = "The participants' attribute that makes the groups."
_REFERENCE_HELP = "The group that the others are held against."
_By = Annotated[str, typer.Option("--by", metavar="COLUMN", help=_BY_HELP)]
_OptionalBy = Annotated[str | None, typer.Option("--by", metavar="COLUMN", help=_BY_HELP)]
_Reference = Annotated[str | None, typer.Option("--reference", metavar="VALUE", help=_REFERENCE_HELP)]
_Against = Annotated[
    str | None,
    typer.Option(
        "--against",
        metavar="COLUMN",
        help="Set each figure against this number, such as a score. `cohort report` draws it.",
    ),
]
_Adjust = Annotated[
    list[str] | None,
    typer.Option(
        "--adjust", metavar="COLUMN", help="Allow for this attribute, or for length; repeat for more."
    ),
]
_Figures = Annotated[
    list[str] | None,
    typer.Option(
        "--measure",
        metavar="NAME",
        help="A measure as `cohort table` names it, such as gamma.scale; repeat for more. "
        "Default: the main ones.",
    ),
]


@app.command()
def table(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .parquet file. Default: CSV on stdout.")
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option(
            "--measures",
            metavar="NAME,...",
            callback=common.checked_measures,
            help=f"Add measures: {', '.join(MEASURES)}; or none, quick (default) or all.",
        ),
    ] = None,
    participants: ParticipantsOption = None,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Write a table with one row for each figure of each session, and the people's attributes.

    \b
    Example:
      micromove cohort table --out figures.csv
    """
    if out and out.suffix.lower() not in (".csv", ".parquet"):
        raise typer.BadParameter("--out must end in .csv or .parquet.")
    from micromove.cohort.table import tidy_rows
    from micromove.cohort.table_file import write_csv, write_table

    if out:
        check_output(out)
    with open_cohort(study, jobs, scheduler, state) as cohort:
        header, sessions = tidy_rows(cohort, chosen_measures(measures or QUICK), participants or ())
        added: dict[str, Any] = {"file": str(out)} if out else {}
        if out:
            write_table(out, header, sessions)
        elif as_json:
            added["rows"] = [dict(zip(header, row, strict=True)) for rows in sessions for row in rows]
        else:
            # On a terminal, the progress bar would be drawn over rows that came early.
            write_csv(sys.stdout, header, list(sessions) if sys.stdout.isatty() else sessions)
        facts = cohort.facts()
    console.say_warnings(facts["warnings"])
    if as_json:
        console.print_json({**facts, **added})
    done = (
        f"{counted(facts['sessions'], 'session')}: {facts['computed']} computed, "
        f"{facts['cached']} from the cache."
    )
    console.say(f"Wrote {out}, with {done}" if out else done)


@app.command()
def compare(
    by: _OptionalBy = None,
    groups: Annotated[
        list[str] | None,
        typer.Option("--group", metavar="VALUE", help="Only this group; repeat for each. Default: all."),
    ] = None,
    measures: _Figures = None,
    against: _Against = None,
    adjust: _Adjust = None,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Test groups, tasks and ages against each other, with effect sizes and corrected p-values.

    \b
    Examples:
      micromove cohort compare --by group
      micromove cohort compare --by group --measure modes.dip --measure autonomy --json
      micromove cohort compare --by group --adjust age --against updrs
    """
    if by is None and against is None:
        raise typer.BadParameter("name the groups with --by, or a score with --against.")
    from micromove.cohort import compare

    with open_cohort(study, jobs, scheduler, state) as cohort:
        result = compare.compare(
            cohort, by, groups=groups or (), measures=measures or (), against=against, adjust=adjust or ()
        )
    print_result(result, lambda shown: print_items(cohort_tables.comparison(shown)), as_json=as_json)


@app.command()
def stratify(
    by: _OptionalBy = None,
    reference: _Reference = None,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Look for clusters of people in three parameter spaces, and say so when there are none.

    \b
    Example:
      micromove cohort stratify --by group --reference control
    """
    _check_reference(by, reference)
    from micromove.cohort import stratify

    with open_cohort(study, jobs, scheduler, state) as cohort:
        result = stratify.stratify(cohort, by, reference)
    print_result(result, lambda shown: print_items(cohort_tables.strata(shown)), as_json=as_json)


@app.command("tremor-sweep")
def tremor_sweep(
    by: _By,
    reference: Annotated[str, typer.Option(metavar="VALUE", help=_REFERENCE_HELP)],
    lows_hz: Annotated[
        list[float] | None,
        typer.Option("--low", metavar="HZ", help="A lower limit; repeat for more. Default: 2, 3, 4, 5."),
    ] = None,
    highs_hz: Annotated[
        list[float] | None,
        typer.Option("--high", metavar="HZ", help="An upper limit; repeat for more. Default: 6, 8, 10, 12."),
    ] = None,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Filter out band after band, and count the nodes whose NSR still differs from the reference.

    \b
    Example:
      micromove cohort tremor-sweep --by group --reference control
    """
    from micromove.cohort import tremor

    with open_cohort(study, jobs, scheduler, state) as cohort:
        result = tremor.tremor_sweep(cohort, by, reference, lows_hz=lows_hz or (), highs_hz=highs_hz or ())
    print_result(result, lambda shown: print_items(cohort_tables.sweep(shown)), as_json=as_json)


@app.command()
def track(
    participant: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Whom to follow. Default: only the test-retest reliability."),
    ] = None,
    measures: _Figures = None,
    tasks_as_visits: Annotated[
        bool, typer.Option("--tasks-as-visits", help="Count each task as a visit of its own.")
    ] = False,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Follow a person over visits, and say which changes exceed those that others show.

    \b
    Example:
      micromove cohort track --participant 007
    """
    from micromove.cohort import track

    with open_cohort(study, jobs, scheduler, state) as cohort:
        result = track.track(cohort, participant, measures=measures or (), tasks_as_visits=tasks_as_visits)
    print_result(result, lambda shown: print_items(cohort_tables.visits(shown)), as_json=as_json)


@app.command()
def report(
    by: _OptionalBy = None,
    reference: _Reference = None,
    positive: Annotated[
        str | None,
        typer.Option(
            metavar="VALUE",
            help="Classify this group against the reference or the rest. Default: all groups.",
        ),
    ] = None,
    features: FeaturesOption = Features.full,
    participant: Annotated[
        str | None, typer.Option(metavar="ID", help="Also follow this person over their visits.")
    ] = None,
    against: _Against = None,
    adjust: _Adjust = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file.")] = Path("cohort-report.html"),
    figures: common.FiguresOption = None,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Draw every cohort analysis that the study allows, and the classifier, in one HTML file.

    \b
    Example:
      micromove cohort report --by group --reference control --out groups.html
    """
    _check_reference(by, reference or positive)
    from micromove.report.cohort_report import write_cohort_report

    with open_cohort(study, jobs, scheduler, state) as cohort:
        facts = write_cohort_report(
            cohort,
            out,
            by=by,
            reference=reference,
            positive=positive,
            features=str(features),
            participant=participant,
            against=against,
            adjust=adjust or (),
            figures=figures,
        )
    console.say_warnings(facts["warnings"])
    if as_json:
        console.print_json({**facts, "file": str(out)})
    else:
        print_items([*[SYNTHETIC_NOTICE] * facts["synthetic"], *facts["findings"], f"Wrote {out}."])


def _check_reference(by: str | None, value: str | None) -> None:
    if value is not None and by is None:
        raise typer.BadParameter(f"{value!r} is a value of some column: name that with --by.")
