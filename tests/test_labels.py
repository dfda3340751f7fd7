"""Labels win over positions."""

import json
import pickle

import numpy as np
import pytest

from pycmc._labels import aligned, as_given, label_from_file, labels, numbered, position

pd = pytest.importorskip("pandas")


@pytest.mark.parametrize("given", [[3, 1, 2], np.array([3, 1, 2]), [3.0, 1.0, 2.0], [3, 1, "D"]])
def test_an_integer_is_a_label_where_the_labels_are_integers(given):
    names = labels(given, "names", 3)
    assert names == tuple(map(str, given))
    saved = labels(json.loads(json.dumps(as_given(names))), "names", 3)
    for copy in (names, pickle.loads(pickle.dumps(names)), labels(list(names), "names", 3), saved):
        assert copy == names
        assert [position(key, "x", numbered(copy)) for key in (3, np.int8(1), names[2])] == [
            0,
            1,
            2,
        ]
        with pytest.raises(ValueError, match="unknown label 0"):
            position(0, "x", numbered(copy))


def test_an_integer_is_a_position_among_text():
    assert position(1, "x", numbered(labels(["1", "2"], "names", 2))) == 1
    assert position(1, "x", numbered(map(label_from_file, ["1", "2"]))) == 0
    assert position(1, "x", numbered(map(label_from_file, ["01", "02"]))) == 1


def test_labelled_input_is_put_in_order():
    names = ("a", "b")
    assert list(aligned(pd.Series({"b": 2, "a": 1}), "x", names)) == [1, 2]
    assert list(aligned(pd.Series([2, 1]), "x", names)) == [2, 1]
    assert aligned({"b": 2}, "x", names, fill=0) == [0, 2]
    assert list(aligned(pd.Series({"b": 2, "z": 9}), "x", names, fill=0, others=True)) == [0, 2]
    assert aligned(pd.DataFrame({"b": [2], "a": [1]}), "x", names, axis=1).values.tolist() == [
        [1, 2]
    ]
    assert list(aligned(pd.Series({"b": 2, "a": 1}), "x", labels(None, "names", 2))) == [2, 1]


@pytest.mark.parametrize(
    ("index", "cause"),
    [(["a", "z"], "'z' cannot be found"), (["a"], "lacks 'b'"), (["a", "a"], "twice")],
)
def test_labels_that_do_not_match_are_refused(index, cause):
    with pytest.raises(ValueError, match=cause):
        aligned(pd.Series(1.0, index), "x", ("a", "b"))
