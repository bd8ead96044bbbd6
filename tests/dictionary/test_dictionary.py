import pickle

import numpy as np
import pytest

from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError

VALUES = np.arange(6, dtype=np.int16).reshape(2, 3)


def test_the_id_is_the_one_in_the_specifications_example():
    assert Dictionary("grid", {"a": np.array([-1, 2, 300], np.int16)}).id.hex() == "794f73a0"


def test_identity_ignores_labels_order_strides_and_byte_order():
    one = Dictionary("grid", {"a": VALUES, "b": VALUES})
    arrays = {"b": np.asfortranarray(VALUES), "a": VALUES.astype(">i2")}
    other = Dictionary("grid", arrays, "faces", 3, {"seed": "1"})
    assert one == other
    assert len({one, other}) == 1
    assert (one.label, other.label) == (one.id.hex(), "faces@3")


def test_kind_names_types_shapes_and_values_all_change_the_digest():
    variants = [
        Dictionary("grid", {"a": VALUES}),
        Dictionary("patches", {"a": VALUES}),
        Dictionary("grid", {"b": VALUES}),
        Dictionary("grid", {"a": VALUES.astype(np.uint16)}),
        Dictionary("grid", {"a": VALUES.reshape(3, 2)}),
        Dictionary("grid", {"a": VALUES + 1}),
    ]
    assert len({each.digest for each in variants}) == len(variants)


def test_a_dictionary_cannot_be_changed_through_itself_or_its_source():
    source = VALUES.copy()
    dictionary = Dictionary("grid", {"a": source})
    source[:] = 9
    np.testing.assert_array_equal(dictionary.arrays["a"], VALUES)
    with pytest.raises(ValueError):
        dictionary.arrays["a"].flags.writeable = True
    with pytest.raises(TypeError):
        dictionary.arrays["a"] = source
    with pytest.raises(AttributeError):
        dictionary.name = "other"


def test_views_of_another_dictionarys_arrays_keep_their_own_values():
    frozen = Dictionary("grid", {"a": VALUES}).arrays["a"]
    for view in frozen, frozen.T, frozen[1:], frozen[::-1]:
        np.testing.assert_array_equal(Dictionary("grid", {"a": view}).arrays["a"], view)


def test_pickling_keeps_content_and_description():
    dictionary = Dictionary("grid", {"a": VALUES}, "faces", 2, {"seed": "1"})
    copy = pickle.loads(pickle.dumps(dictionary))
    assert (copy, copy.label, copy.notes) == (dictionary, "faces@2", {"seed": "1"})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("other", {}), "kind"),
        (("grid", {"a": np.zeros(2)}), "float64"),
        (("grid", {"a": np.array([None])}), "object"),
        (("grid", {"a b": VALUES}), "cannot name"),
        (("grid", {"a": np.zeros((1,) * 9, np.int8)}), "dimensions"),
        (("grid", {}, "", 0, {"seed": 1}), "notes"),
    ],
)
def test_what_the_file_cannot_hold_is_refused(arguments, cause):
    with pytest.raises(DictionaryError, match=cause):
        Dictionary(*arguments)
