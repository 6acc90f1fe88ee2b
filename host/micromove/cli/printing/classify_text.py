"""The classifier's results in a terminal."""

from micromove.cli.printing.layout import paragraph, print_table, table
from micromove.cohort.schema import EvaluationResult, ScoresResult, TrainingResult
from micromove.report import cohort_tables

_MOST_PEOPLE_SHOWN = 30
_CAUTION = "A research result, not a diagnosis: age, sex or device can also separate groups."


def print_evaluation(result: EvaluationResult) -> None:
    """Print how well the classifier and its baselines did, and the scores of a small cohort."""
    paragraph(cohort_tables.evaluation_sentence(result))
    print()
    print_table(cohort_tables.performance(result))
    for note in cohort_tables.evaluation_notes(result):
        paragraph(note)
    print()
    if len(result["people"]) <= _MOST_PEOPLE_SHOWN:
        _print_people(result)
    else:
        paragraph("--json lists each person's score.")
    if "model" in result:
        paragraph(f"Wrote {result['model']}, trained on everyone.")
    paragraph(_CAUTION)


def print_training(result: TrainingResult) -> None:
    """Print what the model was trained on, and where it is."""
    paragraph(f"Wrote {result['model']}. {cohort_tables.model_sentence(result)}")
    paragraph(
        "It holds these people's features, so keep it as you keep their data. "
        "`classify evaluate` with the same options says how well it does."
    )


def print_scores(result: ScoresResult) -> None:
    """Print each person's score from a stored model."""
    _print_people(result)
    paragraph(_CAUTION)


def _print_people(result: EvaluationResult | ScoresResult) -> None:
    keys = [key for key in ("participant", "label", "predicted") if key in result["people"][0]]
    rows = [[*(person[key] for key in keys), f"{person['score']:.2f}"] for person in result["people"]]
    is_doubted = [bool(person.get("unlike_training")) for person in result["people"]]
    rows = [[*row[:-1], row[-1] + " ?" * doubt] for row, doubt in zip(rows, is_doubted, strict=True)]
    table([*keys, "score"], rows, text_columns=len(keys))
    if any(is_doubted):
        paragraph("? marks a person whose sensor is unlike those that the model was trained on.")
    paragraph(cohort_tables.score_sentence(result))
