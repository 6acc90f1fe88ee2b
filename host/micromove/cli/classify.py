"""`micromove classify`: how well movement tells two groups apart."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from micromove.cli.common import DEFAULT_STUDY, JsonOption, StudyOption, print_json, say, with_progress
from micromove.cli.layout import SYNTHETIC_NOTICE, paragraph, table
from micromove.cohort.labels import labels_in, two_classes
from micromove.errors import StudyError
from micromove.study.listing import participant_attributes, session_rows
from micromove.study.study import Study

app = typer.Typer(
    help="Test how well movement tells groups apart.", no_args_is_help=True, rich_markup_mode=None
)

_MOST_PEOPLE_SHOWN = 30


class Features(StrEnum):
    paper = "paper"


@app.command("evaluate")
def evaluate_study(
    label: Annotated[str, typer.Option(metavar="COLUMN", help="The participants' attribute to predict.")],
    positive: Annotated[str, typer.Option(metavar="VALUE", help="Its value in the positive class.")],
    negative: Annotated[
        str | None, typer.Option(metavar="VALUE", help="Its value in the negative class. Default: any other.")
    ] = None,
    features: Annotated[
        Features, typer.Option(help="paper: autonomy, log NSR and delay of each window.")
    ] = Features.paper,
    sites: Annotated[
        list[str] | None,
        typer.Option(
            "--site", metavar="SITE", help="Use this site; repeat for more. Default: those all wore."
        ),
    ] = None,
    study: StudyOption = DEFAULT_STUDY,
    as_json: JsonOption = False,
) -> None:
    """Train an SVM on everyone but one person, score that person, and repeat.

    \b
    Example:
      micromove classify evaluate --label group --positive patient --negative control
    """
    from micromove.cohort.screener import evaluate

    with Study(study) as store:
        rows = session_rows(store.database)
        if not rows:
            raise StudyError(f"The study in {study} has no sessions: import some, or choose another --study.")
        recorded = {person for row in rows for person in row["participants"]}
        labels = labels_in(participant_attributes(store.database), label)
        labels = {person: value for person, value in labels.items() if person in recorded}
        chosen = two_classes(labels, positive, negative)
        ids = [row["id"] for row in rows if any(person in chosen for person in row["participants"])]
        result = evaluate(
            map(store.session, with_progress(ids, len(ids), "Measuring sessions")),
            labels,
            positive=positive,
            negative=negative,
            sites=sites or (),
            progress=lambda folds, total: with_progress(folds, total, "Leaving one person out"),
        )
    print_evaluation(result | {"label": label, "feature_set": str(features)}, as_json=as_json)


def print_evaluation(result: dict[str, Any], *, as_json: bool = False) -> None:
    """The result on stdout and its warnings on stderr."""
    for warning in result["warnings"]:
        say(f"Warning: {warning}")
    if as_json:
        print_json(result)
        return
    if result["synthetic"]:
        paragraph(SYNTHETIC_NOTICE)
    paragraph(
        f"{result['positive']} ({result['positives']} people) against {result['negative']} "
        f"({result['negatives']}), leaving one person out. SVM on the autonomy, log NSR and delay of each "
        f"window at {', '.join(result['sites'])}; {result['signal']}, method {result['method']}"
        f"{' (running-mean)' if result['running_mean'] else ''}."
    )
    low, high = result["auc_ci"]
    print(f"\nAUC                {result['auc']:.3f} (95% interval {low:.3f}-{high:.3f}; chance is 0.5)")
    for key in ("balanced_accuracy", "sensitivity", "specificity"):
        print(f"{key.replace('_', ' '):19}{result[key]:.3f}")
    print()
    if len(result["people"]) <= _MOST_PEOPLE_SHOWN:
        rows = [[p["participant"], p["label"], p["predicted"], f"{p['score']:.2f}"] for p in result["people"]]
        table(["participant", "label", "predicted", "score"], rows, text_columns=3)
        paragraph(f"A score is the share of a person's windows that were called {result['positive']}.")
    else:
        paragraph("--json lists each person's score.")
    paragraph("A research result, not a diagnosis: age, sex or device can also separate groups.")
