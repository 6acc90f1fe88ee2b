"""A recording's way through the real firmware and the radio into a study."""

import asyncio
import tempfile
from collections.abc import Callable
from pathlib import Path

from hil import virtual_time
from hil.faults import PROFILES
from hil.playback import Motion
from hil.process import RigError
from hil.rig import Rig
from micromove.errors import InputError
from micromove.link.fleet import Fleet
from micromove.link.visit import Goal
from micromove.session.model import Session
from micromove.study.database import Database
from micromove.study.recordings import Recordings, Settings
from micromove.study.units import Unit, enrol

MAX_UNITS = 32
_STEP_S = 1.0
_LEAD_S = 0.5  # the IMU's settling time, with room to spare
_PATIENCE_S = 24 * 3600  # longer than any drop-out

Progress = Callable[[str, float], None]  # a stage's name, and the share of it that is done


def replay(
    source: Session,
    database: Database,
    settings: Settings,
    *,
    participant: str,
    faults: str = "none",
    seed: int = 0,
    micropython: bool | None = None,
    progress: Progress = lambda stage, share: None,
) -> str:
    """Play each node through a virtual unit, and return the id of the session that the host stored."""
    if len(source.nodes) > MAX_UNITS:
        raise InputError(
            f"The rig runs at most {MAX_UNITS} units, not {len(source.nodes)}: use `micromove analyze`."
        )
    if any(node.clock for node in source.nodes.values()):
        raise InputError("These files share no clock and the rig would give them one: replay each by itself.")
    motions = {node.site: Motion.of_node(node) for node in source.nodes.values()}
    without_accelerometer = [site for site, motion in motions.items() if not motion.has_accelerometer]
    if without_accelerometer and settings.signal == "acceleration":
        raise InputError(f"{without_accelerometer[0]} has no accelerometer: leave out --signal.")
    units = [Unit.new(participant, site) for site in motions]

    async def run(folder: Path) -> str:
        async with Rig(folder, faults=PROFILES[faults], seed=seed, micropython=micropython) as rig:
            for unit in units:
                enrol(database, unit, virtual=True, keep_key=False)
                rig.add(unit, motions[unit.site])
            recordings = Recordings(database, rig.host_clock())
            command = settings.start_command()
            on_rig = {"interpreter": rig.interpreter, "faults": faults, "seed": seed}
            details = {
                "no_accelerometer": without_accelerometer,
                "warnings": [*source.warnings, f"Replayed through virtual units under {rig.interpreter}."],
                "provenance": {**source.provenance, "rig": on_rig},
            }
            session = recordings.begin(units, command, synthetic=source.synthetic, details=details)
            try:
                async with Fleet(recordings, rig.adapters, units, Goal(start=command, drain=False)) as fleet:
                    await _reach(fleet, "Starting units", progress)
                    fleet.goal = Goal(start=command, stream=True)
                    await asyncio.sleep(_LEAD_S)
                    recordings.restart(session)
                    await _play(rig, fleet, source.duration_s, progress)
                    recordings.end(session)
                    fleet.goal = Goal(stop=lambda session: True)
                    await _reach(fleet, "Collecting the rest", progress)
            except BaseException:
                # These units are about to vanish, so half a replay could never be completed.
                with database.transaction() as sql:
                    sql.execute("DELETE FROM sessions WHERE id = ?", (session,))
                raise
            for segment in source.segments:
                recordings.add_segment(session, segment.task, segment.start_s, segment.end_s)
            return session

    with tempfile.TemporaryDirectory(prefix="micromove-rig-") as folder:
        return virtual_time.run(run(Path(folder)))


async def _play(rig: Rig, fleet: Fleet, duration_s: float, progress: Progress) -> None:
    loop = asyncio.get_running_loop()
    end_s = loop.time() + duration_s
    rig.play()
    while loop.time() < end_s:
        await fleet.wait(lambda: False, min(end_s, loop.time() + _STEP_S))
        progress("Streaming", 1 - (end_s - loop.time()) / duration_s)


async def _reach(fleet: Fleet, stage: str, progress: Progress) -> None:
    def is_done() -> bool:
        progress(stage, 1 - len(fleet.pending) / len(fleet.members))
        return not fleet.pending

    await fleet.wait(is_done, asyncio.get_running_loop().time() + _PATIENCE_S)
    if not all(member.met is fleet.goal for member in fleet.members):
        refusals = (member.refusal for member in fleet.members if member.refusal)
        raise RigError(next(refusals, "A virtual unit never answered: see its messages above."))
