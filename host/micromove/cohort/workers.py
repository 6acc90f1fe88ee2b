"""Run one function on many stored sessions: on this computer's cores, or on a Dask cluster."""

import hashlib
import json
import multiprocessing
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError, MicromoveError
from micromove.extras import require
from micromove.garbage import collect_rarely
from micromove.public import inside_micromove
from micromove.session.model import Session
from micromove.session.pairing import joints_sharing_a_sensor, paced_tasks
from micromove.session.preparation import preparation_of
from micromove.session.sensor_traits import sensor_traits
from micromove.study.loading import load_stored_session
from micromove.study.store.database import FILE_NAME, Database
from micromove.summary.section import plain

_LEAST_FOR_PROCESSES = 8  # starting one takes longer than a few short sessions
_LARGE_BLOCK_BYTES = 16 << 20
_CONNECT_S = 10
_WORKER_WAIT_S = 60
_NUMERIC_PACKAGES = ("cohort", "measures", "protocols", "session", "study", "summary")


@dataclass(frozen=True)
class Job:
    """What is to be done with each session of the study in `folder`."""

    folder: Path
    measure: Callable[..., Any]  # takes a session and the parameters, and gives JSON values
    parameters: Mapping[str, Any]
    code: str


@dataclass(frozen=True)
class Outcome:
    """One session's result."""

    session: str
    text: str  # JSON, or why there is none
    failed: bool = False


@cache
def code_version() -> str:
    """A hash of the source itself, since a corrected measure need not come with a new version number."""
    digest = hashlib.sha256(version("micromove").encode())
    for package in _NUMERIC_PACKAGES:
        for path in sorted((Path(__file__).parent.parent / package).rglob("*.py")):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]


def run_one(job: Job, session_id: str) -> Outcome:
    """Measure one stored session. Whatever goes wrong becomes the outcome, and is not raised."""
    _prepare_process()
    try:
        with inside_micromove():
            with closing(Database(job.folder)) as database:
                session = load_stored_session(database, session_id)
            result = {"facts": _facts(session), "value": job.measure(session, **job.parameters)}
        return Outcome(session_id, _as_json(result))
    except MicromoveError as error:
        return Outcome(session_id, str(error), failed=True)
    except Exception as error:  # noqa: BLE001 - one session must not end a study's run
        return Outcome(session_id, f"It could not be measured ({error!r}).", failed=True)


@cache
def _prepare_process() -> None:
    # Once it has freed one large block, glibc reuses smaller ones, and saves 2000 page faults a session.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
    if multiprocessing.parent_process():  # a worker's garbage is not that of the user's script
        collect_rarely()


def _as_json(result: object) -> str:
    try:
        return json.dumps(result, allow_nan=False, default=plain)
    except ValueError:  # only a NaN makes it worth going through every value
        return json.dumps(plain(result))


def run_here(job: Job, session_ids: Sequence[str], processes: int | None) -> Iterator[Outcome]:
    """Measure the sessions in up to `processes` processes, by default one a core."""
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    if processes is None:
        processes = -1 if len(session_ids) >= _LEAST_FOR_PROCESSES else 1
    try:
        pool = Parallel(processes, return_as="generator_unordered")
        outcomes = pool(delayed(run_one)(job, session_id) for session_id in session_ids)
        try:
            for outcome in outcomes:  # noqa: UP028 - `yield from` would close it outside the filter below
                yield outcome
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns if the caller stops early
                outcomes.close()
    except BrokenExecutor as error:
        raise InputError(
            "A worker was killed, most likely for lack of memory: run it again with --jobs 1. "
            "What was finished is kept."
        ) from error


def run_on_cluster(job: Job, session_ids: Sequence[str], scheduler: str) -> Iterator[Outcome]:
    """Measure the sessions on a Dask cluster. It gives those of a worker that dies to the others."""
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        with distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
            for worker, problem in client.run(_worker_problem, job, on_error="return").items():
                if problem:
                    raise InputError(
                        f"The worker at {worker} cannot take part ({problem}): each needs this micromove, "
                        "and the study at the same path."
                    )
            futures = {client.submit(run_one, job, name, pure=False): name for name in session_ids}
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    yield Outcome(futures[future], "It killed every worker that tried it.", failed=True)
                future.release()
    except InputError:
        raise
    except (OSError, ValueError, distributed.CancelledError, distributed.TimeoutError) as error:
        raise InputError(
            f"The cluster at {scheduler} does not answer ({error}): start `dask scheduler` and "
            "`dask worker`, or leave out --scheduler."
        ) from error


def _worker_problem(job: Job) -> str | None:
    if not (job.folder / FILE_NAME).is_file():
        return f"it sees no study in {job.folder}"
    return None if job.code == code_version() else "its micromove is another version"


def _facts(session: Session) -> dict[str, Any]:
    """How a session was recorded, for the checks that ask whether that follows the label."""
    runs = [run for node in session.nodes.values() for run in node.runs]
    units = {node.unit for node in session.nodes.values() if node.unit}
    formats = {source["format"] for source in session.provenance.get("inputs", []) if "format" in source}
    recorded_s = sum(run.end_s - run.start_s for run in runs)
    return {
        "label": session.provenance.get("label"),
        "device": " ".join(sorted(units or formats)),
        "rate_hz": round(sum(run.samples for run in runs) / recorded_s, 1) if runs else None,
        "original_rate_hz": session.provenance.get("original_rate_hz", session.nominal_rate_hz),
        "low_pass_hz": session.provenance.get("low_pass_hz"),
        "preparation": preparation_of(session),
        "sensors": [
            {"participant": node.participant, **sensor_traits(session, name)}
            for name, node in session.nodes.items()
        ],
        "length_s": round(recorded_s / max(len(session.nodes), 1), 1),
        "untasked_s": recorded_s / max(len(session.nodes), 1)
        - sum(s.end_s - s.start_s for s in session.segments),
        "paced_tasks": paced_tasks(session) if len(session.nodes) > 1 else [],
        "sharing_joints": joints_sharing_a_sensor(session),
        "running_mean": session.method == "deviation" and any(run.signal is None for run in runs),
    }
