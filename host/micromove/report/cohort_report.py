"""Every cohort analysis that a study allows, on one page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, cast

from matplotlib.figure import Figure

from micromove.cohort.classifier.screener import evaluate_classifier
from micromove.cohort.compare import comparison_of
from micromove.cohort.labels import ages_years, as_names, spelt
from micromove.cohort.members import Cohort
from micromove.cohort.schema import (
    ComparisonResult,
    EvaluationResult,
    Facts,
    ReportResult,
    StrataResult,
    SweepResult,
    TrackResult,
)
from micromove.cohort.stratify import stratify
from micromove.cohort.track import track
from micromove.cohort.tremor import tremor_sweep
from micromove.errors import InputError, MicromoveError
from micromove.names import counted, listed
from micromove.public import public, warn_script
from micromove.report import cohort_findings, cohort_tables, group_plots
from micromove.report.content import TextTable
from micromove.report.index_plots import index_plots, score_plot
from micromove.report.page import Page, house_style, output_paths
from micromove.report.session_text import daily_methods, preparation_methods

_FINDINGS, _OPENING, _MISSING = "In short", "What to know first", "Not available"


@dataclass(frozen=True)
class _Request:
    cohort: Cohort
    by: str | None
    reference: str | None
    positive: str | None
    features: str
    participant: str | None
    against: str | None
    adjust: list[str]


@public
def write_cohort_report(
    cohort: Cohort,
    path: str | PathLike[str],
    *,
    by: str | None = None,
    reference: str | None = None,
    positive: str | None = None,
    features: str = "full",
    participant: str | None = None,
    against: str | None = None,
    adjust: Sequence[str] = (),
    figures: str | PathLike[str] | None = None,
) -> ReportResult:
    """Write every analysis that the study allows to one HTML file. The others are named with the reason.

    Args:
        cohort: The people.
        path: The file to write.
        by: The attribute that makes the groups.
        reference: The group that the others are held against.
        positive: Classify this group against the reference or the rest; by default all groups.
        features: The classifier's: "paper", "spikes" or "full".
        participant: Also follow this person over their visits.
        against: A numeric attribute, such as a clinical score, to set each figure against.
        adjust: Attributes that the tests of groups and of the score allow for.
        figures: A folder for each plot as SVG and PNG.

    Returns:
        What the report rests on: its sessions, settings and warnings.
    """
    file, folder = output_paths(path, figures)
    with house_style():
        page, facts = _page(
            _Request(cohort, by, reference, positive, features, participant, against, as_names(adjust))
        )
        page.write(file, folder)
    warn_script(facts["warnings"])
    return facts


@public
def cohort_plots(
    cohort: Cohort,
    *,
    by: str | None = None,
    reference: str | None = None,
    positive: str | None = None,
    features: str = "full",
    participant: str | None = None,
    against: str | None = None,
    adjust: Sequence[str] = (),
) -> dict[str, Figure]:
    """The plots of `write_cohort_report` as matplotlib figures, by name, such as "classifier"."""
    with house_style():
        page, facts = _page(
            _Request(cohort, by, reference, positive, features, participant, against, as_names(adjust))
        )
        plots = page.matplotlib_figures()
    warn_script(facts["warnings"])
    return plots


def _page(request: _Request) -> tuple[Page, ReportResult]:
    """The first analysis' warnings open the page. A later one's further warnings close its own section."""
    cohort = request.cohort
    for value in filter(None, (request.reference, request.positive)):
        if request.by is None:
            raise InputError(f"{value!r} is a value of some column: name that with --by.")
        spelt(cohort.labels(request.by), value)
    cohort.people_named([request.participant] if request.participant else [])
    is_synthetic = any(row["synthetic"] for row in cohort.sessions)
    page = Page("Cohort report", "", is_synthetic, {_FINDINGS: [], _OPENING: []})
    results: list[Facts] = []
    findings = [cohort_tables.state_sentence(cohort.state)] if cohort.state else []
    missing = []
    if request.by or request.against:
        comparison = _add_comparison(page, request)
        results.append(comparison)
        findings += [cohort_findings.of_comparison(comparison)] if request.by else []
        findings += [cohort_findings.of_score(comparison)] if request.against else []
    else:
        cohort.require_comparable(cohort.attributes)
        missing.append("Groups: They need --by COLUMN.")
    for title, add, finding_of in _ANALYSES:
        try:
            result = add(page, request)
        except MicromoveError as error:
            missing.append(f"{title}: {error}")
            continue
        results.append(result)
        findings.append(finding_of(result))
        page.add(title, [warning for warning in result["warnings"] if warning not in results[0]["warnings"]])
    if not results:
        raise InputError(f"There is nothing to draw. {' '.join(missing)}")
    facts = cast(Facts, {key: value for key, value in results[0].items() if key in Facts.__annotations__})
    page.subtitle = counted(facts["sessions"], "session") + (f", by {request.by}" if request.by else "")
    page.subtitle += f"; only the state {cohort.state}" if cohort.state else ""
    warnings = list(dict.fromkeys(warning for result in results for warning in result["warnings"]))
    page.add(_FINDINGS, findings)
    page.add(_OPENING, facts["warnings"])
    if not warnings:
        page.add(_OPENING, "Nothing was left out, and no check raised a warning.")
    elif warnings != facts["warnings"]:
        page.add(_OPENING, "Some analyses below have warnings of their own, at the end of their section.")
    page.add(_MISSING, missing)
    page.add(
        "Methods and provenance",
        _methods(facts, page, request),
        _provenance(facts),
    )
    return page, {**facts, "warnings": warnings, "findings": findings, "missing": missing}


def _add_comparison(page: Page, request: _Request) -> ComparisonResult:
    comparison = comparison_of(
        request.cohort.afresh(), request.by, against=request.against, adjust=request.adjust
    )
    result, ages = comparison.document, ages_years(request.cohort.attributes)
    opening, *tests = cohort_tables.tests(result)
    page.add("Groups", opening, group_plots.effect_plot(result), *tests)
    page.add("Signatures", *group_plots.plane_plots(comparison), *cohort_tables.planes(result))
    page.add("Autonomy and control", *index_plots(comparison))
    page.add("Scores", score_plot(comparison))
    page.add("Tasks and age", *group_plots.trend_plots(comparison, ages))
    page.add("Networks", group_plots.network_plot(result), *cohort_tables.loops(result))
    return result


def _add_clusters(page: Page, request: _Request) -> StrataResult:
    result = stratify(request.cohort, request.by, request.reference)
    for name, space in result["spaces"].items():
        page.add(
            "Clusters", *cohort_tables.space(result, name), space and group_plots.space_plot(name, space)
        )
    return result


def _add_sweep(page: Page, request: _Request) -> SweepResult:
    if not (request.by and request.reference):
        raise InputError("It needs --by COLUMN and --reference VALUE.")
    result = tremor_sweep(request.cohort, request.by, request.reference)
    page.add("Tremor sweep", group_plots.sweep_plot(result))
    return result


def _add_visits(page: Page, request: _Request) -> TrackResult:
    result = track(request.cohort, request.participant)
    page.add("Visits", *group_plots.visit_plots(result), *cohort_tables.visits(result))
    return result


def _add_classifier(page: Page, request: _Request) -> EvaluationResult:
    if not request.by:
        raise InputError("It needs --by COLUMN.")
    negative = [request.reference] if request.positive and request.reference else []
    result = evaluate_classifier(
        request.cohort, request.by, positive=request.positive, negative=negative, features=request.features
    )
    page.add(
        "Classifier",
        cohort_tables.evaluation_sentence(result),
        cohort_tables.performance(result),
        " ".join([*cohort_tables.evaluation_notes(result), cohort_tables.score_sentence(result)]),
        group_plots.classifier_plot(result),
    )
    return result


_ANALYSES: tuple[tuple[str, Callable[[Page, _Request], Facts], Callable[[Any], str]], ...] = (
    ("Clusters", _add_clusters, cohort_findings.of_strata),
    ("Tremor sweep", _add_sweep, cohort_findings.of_sweep),
    ("Visits", _add_visits, cohort_findings.of_visits),
    ("Classifier", _add_classifier, cohort_findings.of_classifier),
)


def _methods(facts: Facts, page: Page, request: _Request) -> str:
    rates = listed([f"{rate_hz:g}" for rate_hz in facts["nominal_rates_hz"]])
    opening = [
        f"Micro-movement spikes were taken from {facts['signal']} at {rates} Hz by method {facts['method']}, "
        f"with still and missing samples masked, using micromove {facts['software']['micromove']}.",
        *preparation_methods({"low_pass_hz": facts["low_pass_hz"], "removes_bias": facts["removes_bias"]}),
        *([cohort_tables.state_sentence(facts["state"])] if facts["state"] else []),
        *daily_methods(has_states=bool(facts["state"]), has_tremor=False),
        "A person's sessions were averaged.",
    ]
    sentences = {
        "Groups": " ".join(_test_methods(request)),
        "Clusters": (
            "k-means ran on standardised axes with k chosen by silhouette; "
            "clusters were accepted only if they beat 19 simulated single clouds, "
            "held in 50 bootstrap samples (Jaccard at least 0.75) and had a valley between them."
        ),
        "Tremor sweep": (
            "Tremor bands were removed from the gyro axes with a zero-phase fourth-order Butterworth "
            "band-stop."
        ),
        "Visits": (
            "Reliability is ICC(2,1). The smallest detectable change is the within-person SD times the "
            "root of 2 and Student's t; for one person it was corrected for the number of figures and visits."
        ),
        "Classifier": (
            "A radial-basis SVM was cross-validated by person, with the same class balance in every training "
            "set, and with its scaling, settings and threshold chosen inside the training folds."
        ),
    }
    return " ".join(
        opening + [sentence for section, sentence in sentences.items() if page.sections.get(section)]
    )


def _test_methods(request: _Request) -> Iterator[str]:
    if request.by and request.adjust:
        yield "Groups were compared by least squares on ranks."
    elif request.by:
        yield "Groups were compared by Kruskal-Wallis, Welch and Kolmogorov-Smirnov tests."
    if request.against:
        yield f"Each figure was set against {request.against} by least squares on ranks."
    if request.adjust:
        yield (
            f"Those tests allowed for {listed(request.adjust, len(request.adjust))}, with numbers as a "
            "polynomial in their ranks of degree up to 3. No other analysis was adjusted."
        )
    yield "The false discovery rate of each kind of test was held at 5% (Benjamini-Hochberg)."


def _provenance(facts: Facts) -> TextTable:
    return TextTable("Software", ["package", "version"], list(facts["software"].items()), 2)
