"""A trained classifier as plain JSON, with the settings that its features were taken with."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from micromove.cohort.classifier import features, recording_fit, svm
from micromove.cohort.classifier.evaluation import verdict
from micromove.cohort.classifier.training import Training, warn_of_left_out
from micromove.cohort.confounds import TRAITS, confound_warnings
from micromove.cohort.labels import sexes
from micromove.cohort.members import Cohort
from micromove.cohort.schema import ScoresResult, TrainingResult
from micromove.errors import InputError
from micromove.names import listed
from micromove.session.axes import rates_differ
from micromove.session.preparation import LOWEST_CUTOFF_HZ, UNPREPARED, Preparation, preparation_text
from micromove.session.vocabulary import checked_state
from micromove.study.store.files import write_whole
from micromove.summary.section import plain

FORMAT, FORMAT_VERSION = "micromove-model", 2  # format 2 added `state` and `preparation`
MAX_BYTES = 500_000_000


@dataclass(frozen=True, eq=False)
class Model:
    """The content of a model file."""

    label: str
    classes: list[str]
    feature_set: str
    sites: list[str]
    columns: list[features.Column]
    method: str
    signal: str
    nominal_rate_hz: float
    running_mean: bool
    synthetic: bool
    sessions: list[str]  # that it was trained on
    warnings: list[str]
    classifiers: dict[str, svm.Classifier]  # by sex, or one under the empty name
    state: str | None = None  # the only one that it was trained on
    preparation: Preparation = field(default_factory=UNPREPARED.copy)
    sensors: recording_fit.Ranges = field(default_factory=dict)
    devices: list[str] = field(default_factory=list)


def train(cohort: Cohort, training: Training, path: Path) -> TrainingResult:
    """Train on everybody and write the model. The study notes whose features are in the file."""
    if path.exists() and not _start(path).startswith(f'{{"format": "{FORMAT}"'):
        raise InputError(f"{path} is there and is no model: choose another --model.")
    facts, preparation = cohort.facts(), cohort.used_by(training.people)[0]["preparation"]
    model = Model(
        training.question.label,
        training.names,
        training.question.feature_set,
        training.sites,
        training.samples.columns,
        facts["method"],
        facts["signal"],
        float(np.median(facts["nominal_rates_hz"])),
        facts["running_mean"],
        facts["synthetic"],
        [row["id"] for row in cohort.used_by(training.samples.rows)],
        confound_warnings(training.confounds, preparation),
        {stratum: training.fit(training.members(stratum)) for stratum in sorted(set(training.strata))},
        cohort.state,
        preparation,
        recording_fit.trait_ranges(cohort, training.people),
        sorted(set(recording_fit.devices_of(cohort, training.people).values())),
    )
    # Version 0.1.0 would overlook a state or a filter. It can still read a model without them.
    versions = {
        "format": FORMAT,
        "version": FORMAT_VERSION if model.state or model.preparation != UNPREPARED else 1,
        "feature_version": features.VERSION,
    }
    content = json.dumps({**versions, "software": facts["software"], **plain(model)}).encode()
    rows = [
        (hashlib.sha256(content).hexdigest()[:12], str(path.resolve()), person) for person in training.people
    ]
    with cohort.database.transaction() as sql, write_whole(path) as file:
        sql.executemany("INSERT OR IGNORE INTO models VALUES (?, ?, ?)", rows)
        file.write(content)
    return cast(TrainingResult, cohort.result({**training.description(), "model": str(path)}))


def read_model(path: Path) -> Model:
    """Read a model file, and refuse one that is damaged or newer than this code."""
    if not path.is_file():
        raise InputError(f"There is no file {path}: make one with `micromove classify train`.")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"over {MAX_BYTES // 10**6} MB")
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT:
            raise ValueError("another format")
        if stored["version"] > FORMAT_VERSION or stored["feature_version"] > features.VERSION:
            raise InputError(f"{path} was written by a newer micromove: upgrade to apply it.")
        return replace(_checked(stored), state=stored.get("state") and checked_state(stored["state"]))
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(
            f"{path} is not a whole micromove model: make one with `micromove classify train`."
        ) from error


def apply(cohort: Cohort, model: Model, participants: Sequence[str] = ()) -> ScoresResult:
    """Score people by those of their sessions that were recorded as the model's were."""
    if cohort.state not in (None, model.state):
        trained = f"the state {model.state}" if model.state else "whole sessions"
        raise InputError(f"The model was trained on {trained}: leave out --state, or train another.")
    cohort.state = model.state
    people = set(cohort.people_named(participants))
    _leave_out_unlike(cohort, model, cohort.sessions_of(people))
    measured = [row for row, _ in features.measured(cohort, people, model.preparation)]
    _leave_out_unlike(cohort, model, measured)
    gathered = features.gather(cohort, people, model.preparation)
    samples = features.samples_of(gathered, people, model.feature_set, model.sites, model.columns)
    strata = dict.fromkeys(people, "") if "" in model.classifiers else sexes(cohort.attributes)
    scored = [person for person in samples.rows if strata.get(person) in model.classifiers]
    no_model = f"no column sex that says {' or '.join(model.classifiers)}"
    left_out = samples.left_out | dict.fromkeys(sorted(samples.rows.keys() - set(scored)), no_model)
    if not scored:
        worn = sorted({site for by_site in gathered.windows.values() for site in by_site})
        raise InputError(
            f"No one can be scored, with {next(iter(left_out.values()))}. This study has {listed(worn)}: "
            "record as the model's study did, or train another."
        )
    warn_of_left_out(cohort, left_out)
    trained_on = set(model.sessions)
    seen = {
        person for row in cohort.used_by(people) if row["id"] in trained_on for person in row["participants"]
    }
    if seen & {*scored}:
        cohort.warn(
            f"The model was trained on {listed(sorted(seen & {*scored}))}, so their scores are too good."
        )
    misfits = recording_fit.misfits(cohort, scored, model.sensors, model.devices, model.preparation)
    _warn_of_misfits(cohort, misfits)
    cohort.warn(*(f"In the model's own study: {warning}" for warning in model.warnings))
    judged = {person: model.classifiers[strata[person]].judge([samples.rows[person]]) for person in scored}
    facts = cohort.facts()
    return {
        **facts,
        "synthetic": facts["synthetic"] or model.synthetic,
        "low_pass_hz": model.preparation["low_pass_hz"],
        "removes_bias": model.preparation["removes_bias"],
        "label": model.label,
        "classes": model.classes,
        "positive": model.classes[1] if len(model.classes) == 2 else None,
        "feature_set": model.feature_set,
        "left_out": left_out,
        "people": [
            verdict(person, model.classes, scores[0], predicted[0])
            | {"in_training": person in seen, "unlike_training": misfits[person]}
            for person, (scores, predicted) in judged.items()
        ],
    }


def _warn_of_misfits(cohort: Cohort, misfits: dict[str, list[str]]) -> None:
    people = defaultdict(list)
    for person, reasons in misfits.items():
        for reason in reasons:
            people[reason].append(person)
    for reason, names in people.items():
        cohort.warn(
            f"Unlike the model's people, with {reason}: {listed(names)}. The sensor alone can change such a "
            "verdict, so do not rely on it."
        )


def _leave_out_unlike(cohort: Cohort, model: Model, rows: Sequence[Mapping[str, Any]]) -> None:
    unlike = [(row, reason) for row in rows if (reason := _unlikeness(model, row))]
    if len(unlike) == len(rows):
        row, reason = unlike[0]
        raise InputError(
            f"No session can be scored, such as {row['id']} of {listed(row['participants'])}. {reason}"
        )
    for row, reason in unlike:
        cohort.leave_out(row["id"], reason)


def _unlikeness(model: Model, row: Mapping[str, Any]) -> str | None:
    """Why the model cannot score a session, with the cure."""
    for key in ("method", "signal"):
        if row[key] != (wanted := getattr(model, key)):
            return f"The model takes {key} {wanted}, not {row[key]}: import with --{key} {wanted}."
    if rates_differ(row["nominal_rate_hz"], model.nominal_rate_hz):
        return (
            f"The model takes {model.nominal_rate_hz:g} Hz, not {row['nominal_rate_hz']:g} Hz: "
            f"import with --resample {model.nominal_rate_hz:g}."
        )
    if row.get("preparation", UNPREPARED) not in (UNPREPARED, model.preparation):
        return (
            f"The model takes {preparation_text(model.preparation)}, not "
            f"{preparation_text(row['preparation'])}: import alike, or with no filter."
        )
    if row.get("running_mean", model.running_mean) != model.running_mean:
        return (
            "Of the model and the session, only one rests on a unit's running mean: record both at one level."
        )
    return None


def _checked(stored: dict[str, Any]) -> Model:
    texts = {key: str(stored[key]) for key in ("label", "feature_set", "method", "signal")}
    lists = {key: [*map(str, stored[key])] for key in ("classes", "sites", "sessions", "warnings")}
    columns = [(str(task), str(site), str(feature)) for task, site, feature in stored["columns"]]
    classifiers = {
        sex: svm.Classifier([_machine(machine, len(columns)) for machine in entry["machines"]])
        for sex, entry in stored["classifiers"].items()
    }
    machines = len(lists["classes"]) if len(lists["classes"]) > 2 else len(lists["classes"]) - 1
    is_paper = texts["feature_set"] == "paper"
    if {len(classifier.machines) for classifier in classifiers.values()} != {machines} or not machines:
        raise ValueError("classes and machines differ")
    if is_paper and len(columns) != len(features.WINDOW_FEATURES):
        raise ValueError("other features")
    given: dict[str, Any] = {
        **texts,
        **lists,
        **{key: bool(stored[key]) for key in ("running_mean", "synthetic")},
        "sensors": {
            trait: [float(low), float(high)]
            for trait, (low, high) in stored.get("sensors", {}).items()
            if trait in TRAITS
        },
        "devices": [*map(str, stored.get("devices", []))],
        "preparation": _preparation(stored.get("preparation", UNPREPARED)),
    }
    return Model(
        **given, columns=columns, nominal_rate_hz=float(stored["nominal_rate_hz"]), classifiers=classifiers
    )


def _preparation(stored: dict[str, Any]) -> Preparation:
    cutoff_hz = stored["low_pass_hz"]
    if cutoff_hz is not None and not cutoff_hz >= LOWEST_CUTOFF_HZ:
        raise ValueError("no cut-off")
    return {"low_pass_hz": cutoff_hz and float(cutoff_hz), "removes_bias": bool(stored["removes_bias"])}


def _machine(stored: dict[str, Any], columns: int) -> svm.Machine:
    vectors = len(stored["weights"])
    shapes: dict[str, tuple[int, ...]] = {
        "mean": (columns,),
        "sd": (columns,),
        "support": (vectors, columns),
        "weights": (vectors,),
    }
    shapes |= dict.fromkeys(["intercept", "gamma", "penalty", "threshold", "spread"], ())
    values: dict[str, Any] = {key: np.array(stored[key], dtype=np.float64) for key in shapes}
    if any(array.shape != shapes[key] or not np.isfinite(array).all() for key, array in values.items()):
        raise ValueError("a number is missing")
    if min(values[key].min() for key in ("sd", "gamma", "spread")) <= 0:
        raise ValueError("a scale is not positive")
    return svm.Machine(**values, by_window=bool(stored["by_window"]))


def _start(path: Path) -> str:
    try:
        with path.open(errors="replace") as file:
            return file.read(64)
    except OSError:
        return ""
