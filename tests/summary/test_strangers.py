import pytest

from micromove.formats import read_session
from tools.validate_strangers import count_edges


@pytest.fixture(scope="module")
def walks(recordings):
    return [read_session([path]) for path in sorted(recordings.glob("parkinson-11imu-walk/*.csv.gz"))]


@pytest.mark.parametrize("stillness", ["none", "zeros", "noise"])
def test_different_people_rarely_get_an_edge(walks, stillness):
    between, within = count_edges(walks, stillness)
    assert between.pairs == 33 * 22
    assert between.share <= 0.03
    assert within.share > 0.1
