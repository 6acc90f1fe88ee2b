"""What a classifier sees of each person."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from micromove.cohort.members import Cohort
from micromove.errors import InputError
from micromove.measures.arrays import Floats, thinned
from micromove.measures.windows import USABLE_WINDOW
from micromove.names import listed
from micromove.session.model import Session
from micromove.session.preparation import UNPREPARED, Preparation, preparation_of, prepared
from micromove.summary.intensity import bands, intensity
from micromove.summary.nodes import gamma_sums, window_figures
from micromove.summary.section import MOST_SPIKES, Section

VERSION = 1  # a stored model needs the features that it was trained on: add new ones under new names
FEATURE_SETS = ("paper", "spikes", "full")
WINDOW_FEATURES = ("autonomy", "log_nsr", "delay_samples")
_OF_WINDOWS = ("autonomy", "delay_samples")
_KINDS = {"full": ("spikes", "intensity", "bands"), "spikes": ("spikes",), "amplitude": ("intensity",)}
_LEAST_PEOPLE_SHARE = 0.9  # a feature that only some have could give their label away
_LEAST_FEATURE_SHARE = 0.8

Column = tuple[str, str, str]  # task, site and feature


@dataclass
class Gathered:
    """Features by person. The figures of several sessions are averaged, and their windows joined."""

    windows: dict[str, dict[str, list[list[float]]]] = field(default_factory=dict)  # then by site
    figures: dict[str, dict[Column, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows that a model is trained on or applied to, and why some people have none."""

    columns: list[Column]
    rows: dict[str, Floats]  # [row, column] by person: one row, or one for each window
    left_out: dict[str, str]


def session_features(session: Session, preparation: Preparation = UNPREPARED) -> list[dict[str, Any]]:
    """For each node, the features of its windows, and its features in each task.

    A session with axes that went through no filter, such as a unit's, is given `preparation` first.
    """
    if preparation_of(session) == UNPREPARED:
        session = prepared(session, preparation)
    whole = Section.whole(session, with_pairs=False)
    sections = {"": whole} | {segment.task: whole.of_tasks({segment.task}) for segment in session.segments}
    return [
        {
            "participant": node.participant,
            "site": node.site,
            "windows": [
                (window.autonomy, math.log(nsr), window.delay)
                for item in whole.measured(name)
                for window in item.windows
                if (nsr := window.nsr) > 0
            ],
            "figures": {task: dict(_node_features(section, name)) for task, section in sections.items()},
        }
        for name, node in session.nodes.items()
    ]


def _node_features(section: Section, name: str) -> Iterator[tuple[str, float]]:
    """Sizes span decades, so they are taken as logarithms."""
    figures = window_figures([window for item in section.measured(name) for window in item.windows])
    yield from ((f"spikes.{key}", value) for key in _OF_WINDOWS if (value := figures[key]) is not None)
    sizes: dict[str, float] = {}
    for key, sums in gamma_sums(section.tracks(name)).items():
        with suppress(InputError):
            shape, scale = sums.parameters()
            if key == "gamma":
                sizes |= {"spikes.nsr": scale, **_peak_sizes(section, name)}
            else:
                sizes |= {f"spikes.{key}.shape": shape, f"spikes.{key}.mean": shape * scale}
    with suppress(InputError):
        sizes |= {f"intensity.{key}": value for key, value in intensity(section, name).items()}
    with suppress(InputError):
        by_source = bands(section, name)
        for source in ("signal", "axes"):
            rms = by_source[source] or {}
            sizes |= {f"bands.{source}.{key}": value for key, value in rms.items()}
            if rms.get("rest_tremor_rms") and rms["voluntary_rms"]:
                sizes[f"bands.{source}.rest_over_voluntary"] = rms["rest_tremor_rms"] / rms["voluntary_rms"]
            if rms.get("action_tremor_rms"):
                sizes[f"bands.{source}.rest_over_action"] = rms["rest_tremor_rms"] / rms["action_tremor_rms"]
    yield from ((f"{key}.log", math.log(value)) for key, value in sizes.items() if value > 0)


def _peak_sizes(section: Section, name: str) -> dict[str, float]:
    peaks = np.sort(thinned((piece.spikes.peak for piece in section.spike_pieces(name)), MOST_SPIKES))
    count = len(peaks)
    offsets = peaks - (mean := float(peaks.sum()) / count)
    return {
        "spikes.peak_median": float(peaks[(count - 1) // 2] + peaks[count // 2]) / 2,
        "spikes.peak_variation": math.sqrt(offsets @ offsets / count) / mean,
    }


def measured(
    cohort: Cohort, people: Collection[str], preparation: Preparation
) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each of these people's sessions with its `session_features`."""
    return cohort.measured(people, session_features, preparation=preparation)


def gather(
    cohort: Cohort,
    people: Collection[str],
    preparation: Preparation = UNPREPARED,
    meanwhile: Callable[[], object] = list,
) -> Gathered:
    """Measure these people's sessions. `meanwhile` is called while later ones are still at work."""
    gathered = Gathered()
    by_person: dict[str, list[dict[Column, float]]] = defaultdict(list)
    for _, nodes in measured(cohort, people, preparation):
        meanwhile()
        for node in (node for node in nodes if node["participant"] in people):
            person, site = node["participant"], node["site"]
            gathered.windows.setdefault(person, {}).setdefault(site, []).extend(node["windows"])
            tasks = node["figures"].items()
            by_person[person].append(
                {(task, site, name): value for task, figures in tasks for name, value in figures.items()}
            )
    for person, of_nodes in by_person.items():
        means = _means(of_nodes)
        gathered.figures[person] = means | dict(_side_differences(means))
    return gathered


def _means(of_nodes: Sequence[Mapping[Column, float]]) -> dict[Column, float]:
    """Each column's mean over the nodes that have it. With one session a person, only one has."""
    means: dict[Column, float] = {}
    for figures in of_nodes:
        means.update(figures)
    if len(means) == sum(map(len, of_nodes)):
        return means
    values = {column: [figures[column] for figures in of_nodes if column in figures] for column in means}
    return {column: sum(each) / len(each) for column, each in values.items()}


def _side_differences(figures: Mapping[Column, float]) -> Iterator[tuple[Column, float]]:
    """Many disorders strike one side first, and not the same side in everybody."""
    others = {
        site: "right" + site.removeprefix("left")
        for site in {column[1] for column in figures}
        if site.startswith("left")
    }
    pairs = {site: f"{site}|{other}" for site, other in others.items()}
    for (task, site, feature), left in figures.items():
        if site in others and (right := figures.get((task, others[site], feature))) is not None:
            yield (task, pairs[site], feature), abs(left - right)


def chosen_sites(gathered: Gathered, wanted: Sequence[str]) -> list[str]:
    """The sites to use: `wanted`, or else those that nearly everyone wore."""
    worn = Counter(site for by_site in gathered.windows.values() for site in by_site)
    there = listed([f"{site} ({count})" for site, count in sorted(worn.items())], 30)
    if unknown := [site for site in wanted if site not in worn]:
        raise InputError(f"No one wore a sensor at {unknown[0]!r}: choose from {there}.")
    chosen = set(wanted) or {
        site for site in worn if worn[site] >= _LEAST_PEOPLE_SHARE * len(gathered.windows)
    }
    if not chosen:
        raise InputError(f"No site was worn by nearly everyone: choose from {there} with --site.")
    return sorted(chosen)


def chosen_columns(gathered: Gathered, feature_set: str, sites: Sequence[str]) -> list[Column]:
    """Choose the features without the labels: per task if people share any, else of whole sessions."""
    if feature_set == "paper":
        return [("", "", feature) for feature in WINDOW_FEATURES]
    wearers = [known for person, known in gathered.figures.items() if {*sites} & {*gathered.windows[person]}]
    columns = sorted(
        (task, site, feature)
        for (task, site, feature), count in Counter(chain.from_iterable(wearers)).items()
        if count >= _LEAST_PEOPLE_SHARE * len(wearers)
        and feature.partition(".")[0] in _KINDS[feature_set]
        and (site in sites or {*site.split("|")} <= {*sites})
    )
    if not columns:
        raise InputError("No feature is known for nine in ten people: check that their sensors moved.")
    return [column for column in columns if column[0]] or columns


def samples_of(
    gathered: Gathered, people: Collection[str], feature_set: str, sites: Sequence[str], columns: list[Column]
) -> Samples:
    """Each person's rows under `columns`."""
    rows, left_out = {}, {}
    for person in sorted(people):
        if person not in gathered.windows:
            left_out[person] = "no session that could be measured"
        elif feature_set == "paper":
            if windows := [window for site in sites for window in gathered.windows[person].get(site, [])]:
                rows[person] = np.array(windows, dtype=np.float64)
            else:
                left_out[person] = f"no {USABLE_WINDOW} at {listed(sites)}"
        else:
            row = np.array([list(map(gathered.figures[person].get, columns))], dtype=np.float64)
            if np.mean(~np.isnan(row)) >= _LEAST_FEATURE_SHARE:
                rows[person] = row
            else:
                left_out[person] = _lack(
                    [column for column in columns if column not in gathered.figures[person]]
                )
    return Samples(columns, rows, left_out)


def _lack(missing: list[Column]) -> str:
    tasks, sites = (
        sorted({column[at] for column in missing if "|" not in column[1]} - {""}) for at in (0, 1)
    )
    what = "features"
    if all(column[2].startswith("bands.") for column in missing):
        what = "tremor bands, which need a higher level,"
    return f"{what} missing at {listed(sites)}" + (f" in {listed(tasks)}" if tasks else "")
