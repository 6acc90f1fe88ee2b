import pytest

from tests.cohort.studies import LABELS, add_people


@pytest.fixture
def study(tmp_path):
    return add_people(tmp_path / "study", LABELS)
