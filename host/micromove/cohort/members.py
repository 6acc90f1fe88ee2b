"""A study's people and sessions as one analysis sees them, and what it has to say about them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, Protocol, TypeVar

from micromove.cohort.by_state import InState
from micromove.cohort.cache import Cache
from micromove.cohort.labels import labels_in
from micromove.cohort.schema import Facts
from micromove.cohort.workers import Job, code_version, run_here, run_on_cluster
from micromove.errors import InputError, StudyError
from micromove.names import counted, listed, spelt_as_in
from micromove.public import public
from micromove.session.axes import rates_differ
from micromove.session.pairing import paced_warning, shared_sensor_warning
from micromove.session.preparation import preparation_text
from micromove.session.vocabulary import SHORTEST_POOLED_S, checked_state
from micromove.study.sessions.listing import filter_sessions, participant_attributes, session_rows
from micromove.study.study import Study
from micromove.summary.document import installed_version
from micromove.summary.section import plain

SCHEMA = 1
_Item = TypeVar("_Item")


class Progress(Protocol):
    """Passes `items` through, and shows how many of the `total` are done."""

    def __call__(self, items: Iterable[_Item], total: int, what: str) -> Iterator[_Item]: ...


def _quietly(items: Iterable[_Item], total: int, what: str) -> Iterator[_Item]:
    return iter(items)


class Cohort:
    """The people of a study who have sessions, for the analyses that go across people.

    Args:
        study: An open study.
        jobs: How many sessions or folds to work on at once; by default one a core.
        scheduler: The address of a Dask cluster that measures the sessions instead.
        progress: Wraps each long loop, to show how far it is.
        state: Measure only the time in this state: "walking", "upright" or "lying". It needs a trunk sensor.
    """

    @public
    def __init__(
        self,
        study: Study,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress = _quietly,
        state: str | None = None,
    ) -> None:
        self.state = state and checked_state(state)
        self._study, self.database, self.progress = study, study.database, progress
        self.jobs, self._scheduler = jobs, scheduler
        self.sessions = session_rows(study.database)
        if not self.sessions:
            raise StudyError(
                f"The study in {study.database.folder} has no sessions: import some, "
                "or choose another --study."
            )
        recorded = {person for row in self.sessions for person in row["participants"]}
        self.attributes = {
            person: attributes
            for person, attributes in participant_attributes(study.database).items()
            if person in recorded
        }
        self._warnings: dict[str, None] = {}
        self._failed: dict[str, str] = {}
        self._used: dict[str, dict[str, Any]] = {}
        self._computed: set[str] = set()

    def __repr__(self) -> str:
        return f"<Cohort of {len(self.attributes)} people, {len(self.sessions)} sessions>"

    def afresh(self) -> "Cohort":
        """The same people, for an analysis whose warnings and failed sessions are its own."""
        return Cohort(
            self._study, jobs=self.jobs, scheduler=self._scheduler, progress=self.progress, state=self.state
        )

    def labels(self, column: str) -> dict[str, str]:
        """Each person's value of an attribute, empty if they have none."""
        return labels_in(self.attributes, column)

    def people_named(self, participants: Iterable[str]) -> list[str]:
        """These people as the study spells them, or else everybody. An unknown one is refused."""
        names = [participants] if isinstance(participants, str) else list(participants)
        filter_sessions(self.sessions, names, None)
        return [spelt_as_in(name, self.attributes) for name in names] or list(self.attributes)

    def leave_out(self, session_id: str, reason: str) -> None:
        """Pass over a session from now on. `reason` is a sentence, and becomes a warning."""
        self._failed[session_id] = reason
        self._used.pop(session_id, None)

    def warn_of_false_links(self) -> None:
        """Warn of a beat or a shared sensor in the sessions measured so far, for pair figures."""
        if paced := sorted({task for row in self._used.values() for task in row["paced_tasks"]}):
            self.warn(paced_warning(paced))
        if pairs := sorted({pair for row in self._used.values() for pair in row["sharing_joints"]}):
            self.warn(shared_sensor_warning(pairs))

    def warn(self, *warnings: str) -> None:
        """Add to the result's warnings, each once."""
        self._warnings |= dict.fromkeys(warnings)

    def sessions_of(self, people: Collection[str]) -> Sequence[Mapping[str, Any]]:
        """The sessions that any of these people are in."""
        return [row for row in self.sessions if any(person in people for person in row["participants"])]

    def used_by(self, people: Collection[str]) -> list[dict[str, Any]]:
        """Their sessions that were measured so far, with the facts of their recording."""
        return [self._used[row["id"]] for row in self.sessions_of(people) if row["id"] in self._used]

    def require_comparable(self, people: Collection[str]) -> None:
        """Refuse sessions of different methods, signals or rates: a test would find that difference."""
        rows = self.sessions_of(people)
        rates_hz = [row["nominal_rate_hz"] for row in rows]
        for key, differs, cure in (
            ("method", len({row["method"] for row in rows}) > 1, "one --method"),
            ("signal", len({row["signal"] for row in rows}) > 1, "one --signal"),
            ("nominal_rate_hz", rates_differ(min(rates_hz), max(rates_hz)), f"--resample {min(rates_hz):g}"),
        ):
            if differs:
                example = {row[key]: row["participants"][0] for row in rows}
                kinds = [
                    f"{f'{kind:g} Hz' if key == 'nominal_rate_hz' else kind} ({count}, "
                    f"such as {example[kind]}'s)"
                    for kind, count in Counter(row[key] for row in rows).most_common()
                ]
                raise InputError(
                    f"These sessions cannot be compared: {listed(kinds)}. "
                    f"Import them all into a new study with {cure}."
                )

    def require_one_preparation(self, people: Collection[str]) -> None:
        """Refuse measured sessions of which only some went through --low-pass or --remove-bias."""
        example = {
            preparation_text(row["preparation"]): row["participants"][0] for row in self.used_by(people)
        }
        if len(example) > 1:
            kinds = [f"{kind} (such as {person}'s)" for kind, person in example.items()]
            raise InputError(
                f"These sessions cannot be compared: {listed(kinds)}. Import them all into a new study alike."
            )

    def measured(
        self, people: Collection[str], measure: Callable[..., Any], **parameters: Any
    ) -> Iterator[tuple[dict[str, Any], Any]]:
        """Each session of `people` with `measure(session, **parameters)`. One that fails is passed over."""
        measure = InState(measure, self.state) if self.state else measure
        job = Job(self.database.folder.resolve(), measure, parameters, code_version())
        cache = Cache(self.database, job)
        rows = [row for row in self.sessions_of(people) if row["id"] not in self._failed]
        missing = dict.fromkeys(row["id"] for row in rows if not cache.has(row["id"]))
        # Each is passed on as soon as it is there, so that the caller works while the others are measured.
        with closing(self._computed_ids(job, cache, list(missing))) as finished:
            for row in rows:
                while row["id"] in missing:
                    del missing[next(finished)]
                if not missing:
                    next(finished, None)  # ends the progress bar
                if result := self._read(job, cache, row["id"]):
                    self._used[row["id"]] = {**row, **result["facts"]}
                    yield self._used[row["id"]], result["value"]
        if all(row["id"] in self._failed for row in rows):
            reason = next(iter(self._failed.values()), "These people have none.")
            raise StudyError(f"No session could be measured. {reason}")

    def _read(self, job: Job, cache: Cache, session_id: str) -> Any:
        """A session's result, measured again if its file is damaged. None if the session failed."""
        if session_id in self._failed:
            return None
        if (result := cache.read(session_id)) is None and list(self._computed_ids(job, cache, [session_id])):
            result = cache.read(session_id)
        return result

    def _computed_ids(self, job: Job, cache: Cache, ids: list[str]) -> Generator[str, None, None]:
        """Measure these sessions into the cache, and name each when it is done or has failed."""
        if not ids:
            return
        outcomes = (
            run_on_cluster(job, ids, self._scheduler) if self._scheduler else run_here(job, ids, self.jobs)
        )
        for outcome in self.progress(outcomes, len(ids), "Measuring sessions"):
            if outcome.failed:
                self.leave_out(outcome.session, outcome.text)
            else:
                cache.write(outcome.session, outcome.text)
                self._computed.add(outcome.session)
            yield outcome.session

    def facts(self) -> Facts:
        """The keys that every result opens with. Ask for it last, when all warnings are in."""
        used = list(self._used.values())
        return {
            "schema": SCHEMA,
            "state": self.state,
            "synthetic": any(row["synthetic"] for row in used),
            "method": ", ".join(sorted({row["method"] for row in used})),
            "signal": ", ".join(sorted({row["signal"] for row in used})),
            "running_mean": any(row["running_mean"] for row in used),
            "low_pass_hz": next((row["preparation"]["low_pass_hz"] for row in used), None),
            "removes_bias": any(row["preparation"]["removes_bias"] for row in used),
            "nominal_rates_hz": sorted({row["nominal_rate_hz"] for row in used}),
            "sessions": len(used),
            "computed": len(self._computed),
            "cached": len(self._used.keys() - self._computed),
            "failed": dict(self._failed),
            "warnings": [
                *self._failures(),
                *self._warnings,
                *_mixtures(used),
                *([] if self.state else _pooling(used)),
            ],
            "software": {
                name: installed_version(name) for name in ("micromove", "numpy", "scipy", "scikit-learn")
            },
        }

    def result(self, figures: dict[str, Any]) -> Any:
        """An analysis' figures as JSON values, after the facts. `cohort.schema` has the type of each."""
        return {**self.facts(), **plain(figures)}

    def _failures(self) -> Iterator[str]:
        by_reason = defaultdict(list)
        for row in self.sessions:
            if row["id"] in self._failed:
                by_reason[self._failed[row["id"]]].append(
                    f"{row['id']} of {' and '.join(row['participants'])}"
                )
        for reason, names in by_reason.items():
            subject = f"Session {names[0]} is" if len(names) == 1 else f"Sessions {listed(names)} are"
            yield f"{subject} left out. {reason}"


def _pooling(used: list[dict[str, Any]]) -> Iterator[str]:
    if pooled := sum(row["untasked_s"] >= SHORTEST_POOLED_S for row in used):
        yield (
            f"In {counted(pooled, 'session')}, time outside any task is pooled over all states, so the "
            "figures mostly say what the person happened to do. With a trunk sensor, choose one: --state "
            "walking."
        )


def _mixtures(used: list[dict[str, Any]]) -> Iterator[str]:
    rates_hz = {row["rate_hz"] for row in used if row["rate_hz"]}
    if len(rates_hz) > 1:
        yield (
            f"Measured rates run from {min(rates_hz):g} to {max(rates_hz):g} Hz, "
            "and spikes depend on the rate."
        )
    if len({row["low_pass_hz"] for row in used}) > 1:
        yield (
            "Only some sessions went through this low-pass filter, which takes spikes away: import them all "
            "with the same --resample, also those that have the rate already."
        )
    if len({row["running_mean"] for row in used}) > 1:
        yield "Only some spikes rest on a unit's running mean: check that this does not follow the groups."
    if len({row["synthetic"] for row in used}) > 1:
        yield "Synthetic and real sessions are mixed, so the whole result is labelled synthetic."
