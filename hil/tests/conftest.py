import pytest

from hil import virtual_time
from hil.faults import PROFILES
from hil.playback import Motion
from hil.process import has_micropython
from hil.rig import Rig
from hil.synthetic import SITES, walker
from hil.trial import Trial
from hil.unit import REFERENCE_FLASH_BYTES
from micromove.study.database import Database


@pytest.fixture
def on_rig(tmp_path_factory):
    """Run `script(trial)` with virtual units that walk for `duration_s`, and return what it returns."""
    databases = []

    def run(script, *, units=1, duration_s=20, faults="none", flash_bytes=REFERENCE_FLASH_BYTES, **options):
        folder = tmp_path_factory.mktemp("rig")
        databases.append(database := Database(folder / "study"))
        motions = options.pop("motions", None)
        if motions is None:
            walk = walker(SITES[:units], duration_s=duration_s)
            motions = {site: Motion.of_node(node) for site, node in walk.nodes.items()}

        async def main():
            profile = PROFILES[faults] if isinstance(faults, str) else faults
            async with (
                Rig(folder, faults=profile, **options) as rig,
                Trial(rig, database, motions, flash_bytes=flash_bytes) as trial,
            ):
                return await script(trial)

        return virtual_time.run(main())

    yield run
    for database in databases:
        database.close()


@pytest.fixture
def littlefs():
    if not has_micropython():
        pytest.skip("this needs real littlefs, and MicroPython has no wheel for this computer")
