from micromove.link.primitives import Primitives
from shared_spec import messages
from tests.shared_spec.run_vectors import check_all
from tests.support import ROOT

VECTORS = ROOT / "shared_spec" / "vectors.json"
MESSAGES = messages.Message.__subclasses__()
NAMES = {message.__name__ for message in MESSAGES}


def test_the_host_agrees_with_the_vectors():
    assert set(check_all(VECTORS, Primitives())) == NAMES


def test_micropython_agrees_with_the_vectors(micropython):
    assert set(micropython("tests/shared_spec/run_vectors.py", VECTORS).split()) == NAMES


def test_the_description_has_a_row_for_every_message():
    text = (ROOT / "shared_spec" / "PROTOCOL.md").read_text(encoding="utf-8")
    for message in MESSAGES:
        assert f"| `{message.KIND:02x}` | {message.__name__} |" in text
