"""`micromove classify`: how well movement tells groups apart."""

from pathlib import Path
from typing import Annotated

import typer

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
from micromove.cli.printing import classify_text

app = typer.Typer(
    help="Test how well movement tells groups apart, and apply the model.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_DEFAULT_MODEL = Path("micromove-model.json")
_Label = Annotated[
    str, typer.Option("--label", metavar="COLUMN", help="The participants' attribute to predict.")
]
_Positive = Annotated[
    str | None,
    typer.Option(
        "--positive",
        metavar="VALUE",
        help="Its value in the positive class. Default: every value is a class.",
    ),
]
_Negatives = Annotated[
    list[str] | None,
    typer.Option(
        "--negative",
        metavar="VALUE",
        help="Its value in the negative class; repeat for more. Default: any other.",
    ),
]
_Sites = Annotated[
    list[str] | None,
    typer.Option(
        "--site", metavar="SITE", help="Use this site; repeat for more. Default: those nearly all wore."
    ),
]
_PerSex = Annotated[
    bool, typer.Option("--per-sex", help="One model for each value of the column sex or gender.")
]


@app.command()
def evaluate(
    label: _Label,
    positive: _Positive = None,
    negatives: _Negatives = None,
    features: FeaturesOption = Features.paper,
    sites: _Sites = None,
    per_sex: _PerSex = False,
    folds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=3,
            help="How many folds to split the people into. Default: one for each, or 10 if over 60.",
        ),
    ] = None,
    permutations: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=100_000, help="Repeat it all with shuffled labels, for a p-value."
        ),
    ] = 0,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also train on everyone, and write the model there.")
    ] = None,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Score each person with an SVM that was trained without them, beside two baselines.

    \b
    Example:
      micromove classify evaluate --label group --positive patient --negative control --features full
    """
    _check_negatives(positive, negatives)
    from micromove.cohort.classifier.screener import evaluate_classifier

    with open_cohort(study, jobs, scheduler, state) as cohort:
        result = evaluate_classifier(
            cohort,
            label,
            positive=positive,
            negative=negatives or (),
            features=str(features),
            site=sites or (),
            per_sex=per_sex,
            folds=folds,
            permutations=permutations,
            model=model,
        )
    print_result(result, classify_text.print_evaluation, as_json=as_json)


@app.command()
def train(
    label: _Label,
    positive: _Positive = None,
    negatives: _Negatives = None,
    features: FeaturesOption = Features.paper,
    sites: _Sites = None,
    per_sex: _PerSex = False,
    model: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the model.")] = _DEFAULT_MODEL,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Train on everyone, and write the model to a file.

    \b
    Example:
      micromove classify train --label group --positive patient --features full --model screener.json
    """
    _check_negatives(positive, negatives)
    from micromove.cohort.classifier.screener import train_classifier

    with open_cohort(study, jobs, scheduler, state) as cohort:
        result = train_classifier(
            cohort,
            label,
            model,
            positive=positive,
            negative=negatives or (),
            features=str(features),
            site=sites or (),
            per_sex=per_sex,
        )
    print_result(result, classify_text.print_training, as_json=as_json)


@app.command()
def apply(
    model: Annotated[Path, typer.Option(metavar="FILE", help="From `classify train`.")] = _DEFAULT_MODEL,
    participants: ParticipantsOption = None,
    state: StateOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Score a study's people with a stored model. They must have been recorded as its own were.

    \b
    Example:
      micromove classify apply --model screener.json --study second-site
    """
    from micromove.cohort.classifier.screener import apply_classifier

    with open_cohort(study, jobs, scheduler, state) as cohort:
        result = apply_classifier(cohort, model, participants=participants or ())
    print_result(result, classify_text.print_scores, as_json=as_json)


def _check_negatives(positive: str | None, negatives: list[str] | None) -> None:
    if negatives and positive is None:
        raise typer.BadParameter("--negative needs --positive.")
