"""The keys of the cohort analyses' results, for type checkers and for readers. docs/cohorts.md has more."""

from typing import Any, NotRequired, TypedDict

from micromove.summary.schema import Matrix, Reasons


class Facts(TypedDict):
    """What every result opens with: the sessions that it rests on, and what to know about them."""

    schema: int
    state: str | None  # the only one that was measured
    synthetic: bool
    method: str
    signal: str
    running_mean: bool
    low_pass_hz: float | None
    removes_bias: bool
    nominal_rates_hz: list[float]
    sessions: int
    computed: int
    cached: int
    failed: dict[str, str]  # the reason, by session
    warnings: list[str]
    software: dict[str, str]


class Confound(TypedDict):
    """How well one fact about the people or their recordings tells the groups apart by itself."""

    factor: str
    auc: float  # on the group that it picks out best
    p: float
    flagged: bool
    detail: str


class Cell(TypedDict):
    """Which figure of a person is meant. An empty task is the whole session, and an empty node the body."""

    task: str
    node: str
    target: str
    measure: str


class TestResult(TypedDict):
    """One statistical test."""

    test: str
    groups: list[str]
    statistic: float
    p: float
    q: float
    effect_name: str
    effect: float


class FigureTest(Cell, TestResult):
    """One test of one figure."""

    people: list[int]
    conditions: NotRequired[list[str]]
    slope_per_year: NotRequired[float]


class GammaPlane(TypedDict):
    """The people's shapes and scales at one node."""

    task: str
    node: str
    median_shape: float
    median_scale: float
    quadrants: dict[str, dict[str, int]]
    power_law: dict[str, float]
    median_moments: dict[str, dict[str, float]]
    people: NotRequired[list[dict[str, Any]]]


class GroupNetwork(TypedDict):
    """How many of a group have each edge."""

    task: str
    group: str
    nodes: list[str]
    people: Matrix
    edge_share: Matrix
    feedback_share: Matrix
    median_gc: Matrix
    median_lag_s: Matrix


class ComparisonResult(Facts):
    """What `compare` returns."""

    by: str | None
    against: str | None
    adjusted_for: list[str]
    groups: dict[str, int]
    measures: list[str]
    confounds: list[Confound]
    equal_lengths_s: dict[str, dict[str, float]] | None
    on_equal_lengths: list[str]
    descriptives: list[dict[str, Any]]
    tests: list[FigureTest]
    gamma_plane: list[GammaPlane]
    power_law_note: str
    networks: list[GroupNetwork]
    unavailable: Reasons


class PlacedPerson(TypedDict):
    """One person in a parameter space."""

    participant: str
    group: str | None
    cluster: int | None
    point: list[float]
    distance_sd: NotRequired[float]


class Space(TypedDict):
    """The clusters in one parameter space, and the distances from a reference group."""

    inputs: dict[str, str]
    note: str | None
    axes: list[str]
    clusters: int | None
    no_clusters_because: str | None
    best_k: int
    silhouettes: dict[str, float]
    cloud_silhouette: float
    stability: list[float]
    by_group: dict[str, dict[str, int]] | None
    adjusted_rand: float | None
    people: list[PlacedPerson]
    median_distance_sd: NotRequired[dict[str, float]]
    distance_tests: NotRequired[list[TestResult]]


class StrataResult(Facts):
    """What `stratify` returns."""

    by: str | None
    reference: str | None
    confounds: list[Confound]
    equal_lengths_s: dict[str, dict[str, float]]
    spaces: dict[str, Space | None]
    unavailable: Reasons


class SweptBand(TypedDict):
    """The tests with one band removed, or with none."""

    band_hz: list[float] | None
    differing_nodes: dict[str, int]
    tests: list[dict[str, Any]]


class SweepResult(Facts):
    """What `tremor_sweep` returns."""

    by: str
    reference: str
    nodes: list[str]
    confounds: list[Confound]
    bands: list[SweptBand]


class FigureReliability(Cell):
    """One figure's agreement between people's first two visits."""

    people: int
    icc: float | None
    icc_ci: list[float | None]
    sem: float
    sdc: float


class Visit(TypedDict):
    """One figure at one visit, against the first."""

    session: str
    visit: str
    value: float
    change: float
    sdc: float | None
    beyond_sdc: bool | None


class FigureChange(Cell):
    """One figure of one person over their visits."""

    sdc: float | None
    unchanged_range: list[float] | None
    visits: list[Visit]


class TrackResult(Facts):
    """What `track` returns."""

    participant: str | None
    reliability: list[FigureReliability]
    changes: list[FigureChange]
    unavailable: Reasons


class Performance(TypedDict):
    """How well scores tell the classes apart."""

    auc: float
    auc_ci: list[float]
    balanced_accuracy: float
    sensitivity: float
    specificity: float


class Baseline(Performance):
    """The same for a model that uses no spikes."""

    features: list[str]


class TrainingResult(Facts):
    """What `train_classifier` returns. The keys of two classes are missing where there are more."""

    label: str
    classes: dict[str, int]
    feature_set: str
    features: list[str]
    feature_count: int
    tasks: list[str]
    sites: list[str]
    per_sex: bool
    confounds: list[Confound]
    left_out: dict[str, str]
    positive: NotRequired[str]
    negative: NotRequired[str]
    positives: NotRequired[int]
    negatives: NotRequired[int]
    model: NotRequired[str]


class EvaluationResult(TrainingResult, Performance):
    """What `evaluate_classifier` returns."""

    folds: int
    leave_one_out: bool
    permutations: int
    permutation_p: float | None
    by_class: dict[str, Performance]
    by_sex: dict[str, Performance]
    baselines: dict[str, Baseline | None]
    unavailable: Reasons
    people: list[dict[str, Any]]


class ScoresResult(Facts):
    """What `apply_classifier` returns."""

    label: str
    classes: list[str]
    positive: str | None
    feature_set: str
    left_out: dict[str, str]
    people: list[dict[str, Any]]


class ReportResult(Facts):
    """What `write_cohort_report` returns."""

    findings: list[str]
    missing: list[str]
