import pytest

from micromove.cohort.labels import class_names, label_warnings, labels_in, two_classes
from micromove.errors import InputError

SPELLINGS = ["Parkinson's", "PARKINSON\u2019S", "parkinson's", "Well", "well", "Well", "Well.", "n/a", ""]
LABELS = dict(zip("abcdefghi", SPELLINGS, strict=True))


def test_labels_match_in_any_case_and_unknown_ones_join_no_class():
    classes = two_classes(LABELS, "parkinson's", "WELL")
    assert classes == dict.fromkeys("abc", True) | dict.fromkeys("def", False)
    assert label_warnings(LABELS, classes) == ["In neither class, so left out: Well. (1)."]


def test_a_pooled_negative_class_names_what_it_holds():
    classes = two_classes(LABELS, "parkinson's", None)
    assert class_names(LABELS, classes)[False] == "not parkinson's"
    assert "pools Well (3), Well. (1)" in label_warnings(LABELS, classes)[0]


@pytest.mark.parametrize(
    ("positive", "negative", "cause"),
    [
        ("ill", None, r"Parkinson's \(3\), Well \(3\)"),
        ("well", "Well", "the same"),
        ("Well.", None, "needs 3"),
    ],
)
def test_unusable_classes_are_refused(positive, negative, cause):
    with pytest.raises(InputError, match=cause):
        two_classes(LABELS, positive, negative)


def test_an_unknown_column_lists_the_known_ones():
    attributes = {"a": {"Group": "x"}, "b": {}}
    assert labels_in(attributes, "group") == {"a": "x", "b": ""}
    with pytest.raises(InputError, match="choose from Group"):
        labels_in(attributes, "grp")
