"""`micromove demo`: the whole path once, on synthetic movement."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import console
from micromove.cli.printing.layout import paragraph
from micromove.report.content import number
from micromove.study.study import Study
from micromove.summary.schema import Granger, Summary

_REPORT = "report.html"
_DAY_REPORT = "day.html"
_SAMPLES = "samples"
_WALKER = "synthetic-walker"
_PEOPLE_PER_GROUP = 10
# The groups overlap, so that the result looks like one that needs its interval.
_UNSTEADINESS = {"steady": (0.20, 0.27), "unsteady": (0.25, 0.32)}


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study to put the demo in.")] = Path(
        "micromove-demo"
    ),
) -> None:
    """See everything work, with no hardware and no download.

    \b
    Example:
      micromove demo --out my-demo
    """
    from hil.motion.sample_files import write_sample_files
    from micromove.errors import StudyError

    with Study(out) as store:
        if store.database.rows("SELECT 1 FROM sessions WHERE NOT synthetic"):
            raise StudyError(f"The study in {out} holds real recordings: choose another folder with --out.")
        paragraph("SYNTHETIC DATA: everything here is made up, and none of it is a person's.")
        print()
        paragraph("1. Six virtual units run the real firmware, walk for a minute and stream over Bluetooth.")
        print()
        session_id = _walk(store)
        print()
        paragraph("2. Three virtual units log a very short day at level daily.")
        print()
        _day(store)
        print()
        paragraph("3. A small synthetic cohort is classified.")
        print()
        _classify(store)
    write_sample_files(out / _SAMPLES)
    study = f"--study {shlex.quote(str(out))}"
    print("\nWhat to try next:")
    print(f"  open {shlex.quote(str(out / _REPORT))} in a browser")
    print(f"  open {shlex.quote(str(out / _DAY_REPORT))} in a browser")
    print(f"  micromove summary {session_id} {study}")
    print(f"  micromove cohort report --by group --reference steady {study}")
    print(f"  micromove record --rig 3 {study}")
    print(f"  cd {shlex.quote(str(out / _SAMPLES))}, where the manual's examples find their synthetic files")


def _walk(store: Study) -> str:
    from hil.motion.synthetic import walker
    from hil.replay import replay
    from micromove.report.session_report import write_report
    from micromove.study.sessions.recordings import UnitSettings

    with console.stages() as progress:
        session_id = replay(
            walker(), store.database, UnitSettings(level="speed"), participant=_WALKER, progress=progress
        )
    summary = write_report(store.session(session_id), store.database.folder / _REPORT)
    paragraph(_planted_lag(summary["granger"]))
    return session_id


def _planted_lag(granger: Granger | None) -> str:
    from hil.motion.synthetic import PLANTED_LAG_S, PLANTED_SOURCE, PLANTED_TARGET

    assert granger  # six units walked for a minute
    lag_s = granger["lag_s"][granger["nodes"].index(PLANTED_SOURCE)][granger["nodes"].index(PLANTED_TARGET)]
    outcome = "found no edge there" if lag_s is None else f"found {lag_s * 1000:.0f} ms"
    return (
        f"The walker's {PLANTED_TARGET} was made to follow its {PLANTED_SOURCE} by "
        f"{PLANTED_LAG_S * 1000:.0f} ms. The analysis {outcome}."
    )


def _day(store: Study) -> None:
    from hil.motion.synthetic_day import DOSE, short_day
    from hil.replay import replay
    from micromove.report.session_report import write_report
    from micromove.study.sessions.recordings import UnitSettings

    with console.stages() as progress:
        session_id = replay(
            short_day(), store.database, UnitSettings("daily"), participant="synthetic-day", progress=progress
        )
    path = store.database.folder / _DAY_REPORT
    summary = write_report(store.session(session_id), path, align=DOSE.label, align_minutes=1)
    for finding in _planted_day(summary):
        paragraph(f"- {finding}", hanging="  ")


def _planted_day(summary: Summary) -> Iterator[str]:
    from hil.motion import synthetic_day as day

    def spans(spans_s: Iterable[tuple[float, float]]) -> str:
        return " and ".join(f"{start_s:.0f}-{end_s:.0f} s" for start_s, end_s in spans_s) or "none"

    planted = (
        f"Planted: walks at {spans(day.WALKS_S)} with {day.CADENCE_SPM} steps a minute, and a lie-down at "
        f"{spans([day.LYING_S])}."
    )
    if activity := summary.get("activity"):
        walks = spans((bout["start_s"], bout["end_s"]) for bout in activity["walking_bouts"])
        lying = (summary.get("states") or {}).get("lying")
        lain = spans((span["start_s"], span["end_s"]) for span in (lying["segments"] if lying else ()))
        cadence = number(activity["cadence_spm"], ".0f")
        yield f"{planted} Found: walks at {walks} with {cadence} steps a minute, and lying at {lain}."
    else:
        yield f"{planted} They were not looked for: {summary['unavailable']['activity']}."
    tremor = summary["nodes"][day.TREMOR_SITE].get("tremor")
    assert tremor  # the wrist was worn throughout
    shares = [
        f"{of_step['share']:.0%} from {step}"
        for step, figures in summary["aligned"]["steps"].items()
        if (of_step := figures["nodes"][day.TREMOR_SITE].get("tremor"))
    ]
    yield (
        f"Planted: a tremor of {day.TREMOR_HZ:g} Hz and {day.TREMOR_DPS} deg/s at the {day.TREMOR_SITE}, "
        f"which ends soon after a dose. Found: {number(tremor['frequency_hz'], '.1f')} Hz and "
        f"{number(tremor['amplitude_dps'], '.0f')} deg/s. Its share around the dose: {', '.join(shares)}."
    )


def _classify(store: Study) -> None:
    import numpy as np

    from hil.motion.synthetic import walker
    from micromove.cohort.classifier.screener import evaluate_classifier
    from micromove.cohort.members import Cohort
    from micromove.report.cohort_findings import of_classifier
    from micromove.study.sessions.imports import add_sessions

    labels: dict[str, str] = {}
    sessions = []
    for group, limits in _UNSTEADINESS.items():
        for unsteadiness in np.linspace(*limits, _PEOPLE_PER_GROUP).tolist():
            seed = len(labels) + 1
            person = f"synthetic-{seed:02}"
            labels[person] = group
            sessions.append(walker(["left_wrist"], seed=seed, unsteadiness=unsteadiness, participant=person))
    add_sessions(store.database, sessions, {person: {"group": labels[person]} for person in labels})
    cohort = Cohort(store, jobs=1)
    paragraph(of_classifier(evaluate_classifier(cohort, "group", positive="unsteady")))
