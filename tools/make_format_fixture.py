"""Freeze today's stored formats as a test fixture. Run it once for each release that changes one.

    python -m tools.make_format_fixture tests/study/released/format-N.zip

The archive holds a study of synthetic movement, a unit's flash with data not yet collected, and the figures
that they must still give.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from hil import virtual_time
from hil.playback import Motion
from hil.rig import Rig
from hil.synthetic import walker
from hil.trial import Trial
from micromove import Study
from micromove.study.keys import write_key
from micromove.study.recordings import Settings
from micromove.summary import summarize

_FLASH_BYTES = 1 << 20


async def record(folder: Path, study: Study) -> tuple[str, bytes]:
    """The session that is left on the unit, and the flash before that is collected."""
    motion = Motion.of_node(walker(["left_wrist"], duration_s=30).nodes["left_wrist"], repeats=True)
    async with (
        Rig(folder) as rig,
        Trial(rig, study.database, {"left_wrist": motion}, flash_bytes=_FLASH_BYTES) as trial,
    ):
        write_key(study.database, trial.units[0].id, trial.units[0].key)
        await trial.start(Settings(level="raw"))
        trial.recordings.mark(trial.session_id, "start")
        await trial.stream(10)
        trial.recordings.add_segment(trial.session_id, "walk", 1, 9)
        await trial.finish()
        await trial.start(Settings(method="deviation", limit_s=20))
        await trial.leave(30)
        trial.recordings.end(trial.session_id)
        shutil.copytree(study.database.folder, folder / "archive" / "study")
        flash = trial.boards["left_wrist"].flash_path.read_bytes()
        await trial.finish()
    return trial.session_id, flash


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("archive", type=Path)
    archive = parser.parse_args().archive
    with tempfile.TemporaryDirectory() as scratch, Study(Path(scratch, "study")) as study:
        study.add_import(walker(["head"], duration_s=3))
        uncollected, flash = virtual_time.run(record(Path(scratch), study))
        figures = {}
        for session in study.sessions()["id"]:
            (node,) = summarize(study.session(session))["nodes"].values()
            figures[session] = {"spikes": node["spikes"], "nsr": node["gamma"]["scale"]}
        Path(scratch, "archive", "unit.flash").write_bytes(flash)
        Path(scratch, "archive", "expected.json").write_text(
            json.dumps({"uncollected": uncollected, "sessions": figures}, indent=2)
        )
        shutil.make_archive(str(archive.with_suffix("")), "zip", Path(scratch, "archive"))


if __name__ == "__main__":
    main()
