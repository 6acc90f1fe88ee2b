"""The keys of a summary, for type checkers and for readers. docs/researchers.md says what each means.

A figure that cannot be computed is None. Matrices are [source][target], in the order of their `nodes`.
"""

from typing import Any, NotRequired, TypedDict

Matrix = list[list[float | None]]
FlagMatrix = list[list[bool]]
CountMatrix = list[list[int]]
Reasons = dict[str, str]  # why a figure is None, by its dotted key


class Gamma(TypedDict):
    """A Gamma fit. `scale` is the NSR, and the intervals are of 95%."""

    shape: float
    scale: float
    shape_ci: list[float]
    scale_ci: list[float]
    mean: float
    variance: float
    skewness: float
    kurtosis: float
    count: int


class Trajectory(TypedDict):
    """One fit for each 100 spikes."""

    shape: list[float]
    scale: list[float]
    steps: list[float]
    median_step: float


class Modes(TypedDict):
    """The dip test, and a mixture of an exponential and a Gaussian."""

    dip: float
    dip_p: float
    exponential_share: float
    exponential_scale: float | None
    gaussian_share: float
    gaussian_mean: float
    gaussian_sd: float


class Tremor(TypedDict):
    """Rest tremor at a wrist or a hand, in windows of 4 s."""

    share: float
    share_at_rest: float | None
    frequency_hz: float | None
    amplitude_dps: float | None
    windows: int
    tremor_windows: int
    note: str


class WalkingBout(TypedDict):
    """One walk."""

    start_s: float
    end_s: float
    cadence_spm: float | None
    speed_mps: float | None


class Activity(TypedDict):
    """What the person was doing, by the trunk sensor `node`. `seconds` has each state, and `unknown`."""

    node: str
    seconds: dict[str, float | None]
    bouts: int
    cadence_spm: float | None
    speed_mps: float | None
    walking_bouts: list[WalkingBout]


class Indexes(TypedDict):
    """The main figures of one node, or of one person's nodes together."""

    spikes: int
    gamma: Gamma | None
    autonomy: float | None
    control: float | None
    agency: float | None


class NodeFigures(Indexes):
    """One node in a session or a task. The keys that are not required come with `--measures`."""

    coverage: float
    rate_hz: float | None
    still_share: float | None
    clipped_share: float | None
    windows: int
    gamma_shifted: Gamma | None
    gamma_intervals: Gamma | None
    autonomy_variability: float | None
    delay_samples: float | None
    trajectory: NotRequired[Trajectory | None]
    modes: NotRequired[Modes | None]
    dependence: NotRequired[dict[str, Any] | None]
    entropy: NotRequired[dict[str, Any] | None]
    frequency: NotRequired[dict[str, float] | None]
    intensity: NotRequired[dict[str, float] | None]
    bands: NotRequired[dict[str, Any] | None]
    tremor: NotRequired[Tremor | None]


class Gap(TypedDict):
    """Time that a node did not record."""

    start_s: float
    length_s: float
    cause: str


class Sensor(TypedDict):
    """What a node's quiet seconds say about its gyro."""

    noise_dps: float | None
    bandwidth_hz: float | None
    bias_dps: float | None


class NodeSummary(NodeFigures):
    """One node over the whole session, with the facts of its recording."""

    site: str
    participant: str | None
    unit: str | None
    level: str
    calibrations: list[dict[str, Any]]
    running_mean: bool
    sync_error_s: float | None
    unaligned_s: float
    gaps: list[Gap]
    sensor: Sensor


class PairMeasure(TypedDict):
    """What all matrices have. A `note` says what a reader must know about them."""

    nodes: list[str]
    note: NotRequired[str]


class Granger(PairMeasure):
    """Granger lags, as medians over `segments`."""

    gc: Matrix
    lag_s: Matrix
    p: Matrix
    force: Matrix
    edge: FlagMatrix
    simultaneous: FlagMatrix
    edge_share: Matrix
    segments: CountMatrix
    feedback_loops: list[list[str]]


class TransferEntropy(PairMeasure):
    """Transfer entropy in bits, as means over `windows`."""

    raw: Matrix
    corrected: Matrix
    windows: CountMatrix
    k: int
    l: int
    u: int
    surrogates: int


class Synchrony(PairMeasure):
    """Phase locking in frames of 1 s."""

    frames: int
    plv: Matrix
    edge_share: Matrix
    chance_edge_share: Matrix
    linked: FlagMatrix
    degree: dict[str, float]
    clustering: dict[str, float]
    modules: float
    degree_counts: list[int]
    clustering_counts: list[int]
    module_counts: list[int]
    shared_module: Matrix
    synergies: list[list[str]]


class Coherence(PairMeasure):
    """Each pair's largest coherence."""

    maximum: Matrix
    frequency_hz: Matrix
    phase_rad: Matrix
    chance: Matrix
    segments: CountMatrix
    mean: dict[str, float | None]


Lead = TypedDict(
    "Lead",
    {"leader": str | None, "from": str, "net_bits": float | None, "p": float | None, "windows": int},
)


class Dyad(TypedDict):
    """Two people in one session."""

    people: dict[str, Indexes]
    pooled_gamma: Gamma | None
    transfer_blocks: dict[str, dict[str, float | None]]
    lead: Lead
    emd: dict[str, Any] | None
    note: NotRequired[str]


class Category(TypedDict):
    """Two people's tasks of one category together."""

    duration_s: float
    dyad: Dyad | None
    paced: bool


class PairFigures(TypedDict):
    """The figures of pairs and of the whole body. The keys that are not required come with `--measures`."""

    duration_s: float
    paced: bool
    granger: Granger | None
    transfer_entropy: TransferEntropy | None
    synchrony: NotRequired[Synchrony | None]
    coherence: NotRequired[Coherence | None]
    dyad: NotRequired[Dyad | None]
    network: NotRequired[dict[str, Any] | None]
    surrogates: NotRequired[dict[str, Any] | None]
    peak_lags: NotRequired[dict[str, Any] | None]
    magnetometer: NotRequired[dict[str, Any] | None]
    intervals: NotRequired[dict[str, Any] | None]
    eeg: NotRequired[dict[str, Any] | None]
    positions: NotRequired[dict[str, Any] | None]
    activity: NotRequired[Activity | None]


class TaskSummary(PairFigures):
    """All of the time that was spent on one task."""

    segments: list[dict[str, float]]
    condition: str | None
    category: str | None
    nodes: dict[str, NodeFigures]


class AlignedStep(TaskSummary):
    """The same span of time before or after each of the markers."""

    from_minutes: float
    to_minutes: float


class Aligned(TypedDict):
    """The figures around the markers of one kind."""

    marker: str
    times_s: list[float]
    steps: dict[str, AlignedStep]


class MarkedEvent(TypedDict):
    """A moment that somebody marked."""

    time_s: float
    label: str


class Summary(PairFigures):
    """What `summarize` returns and `--json` prints."""

    schema: int
    session: str | None
    synthetic: bool
    source: str
    participants: list[str]
    started_utc: str | None
    started_local: str | None
    zone: str | None
    method: str
    running_mean: bool
    signal: str
    rate_hz: float | None
    nominal_rate_hz: float
    sync_error_s: float | None
    markers: list[MarkedEvent]
    warnings: list[str]
    unavailable: Reasons
    nodes: dict[str, NodeSummary]
    channels: dict[str, dict[str, Any]]
    tasks: dict[str, TaskSummary]
    days: NotRequired[dict[str, TaskSummary]]  # by ISO date, where there is more than one
    states: NotRequired[dict[str, TaskSummary] | None]
    aligned: NotRequired[Aligned]
    categories: NotRequired[dict[str, Category]]
    provenance: dict[str, Any]
