import math
from dataclasses import replace

import numpy as np
import pytest

from tcodec.container.metadata import Metadata
from tcodec.image.stack import Stack
from tcodec.imagefiles.modes import to_picture
from tcodec.pipeline.comparison import compare, frame_psnr


def between(a, b, dtype="f4"):
    return compare(*(Stack.of_array(np.array(values, dtype)) for values in (a, b)))


def test_floats_are_exact_only_bit_for_bit():
    assert between([1, np.nan, np.inf], [1, np.nan, np.inf]).exact
    assert between([0.0], [-0.0])[:3] == (None, False, 0)
    assert between([1, np.nan, np.inf], [1.25, np.nan, np.inf]).max_error == 0.25
    for other in 1, np.inf:
        assert between([np.nan], [other]).max_error == math.inf


def test_the_psnr_is_that_of_the_worst_frame():
    changed = np.zeros((3, 8, 8))
    changed[1] = 255 / 5
    difference = between(np.zeros((3, 8, 8)), changed, "u1")
    assert (difference.max_error, difference.psnr) == (51, pytest.approx(20 * math.log10(5)))


def test_other_shapes_and_lost_metadata_are_named(photograph):
    assert "shape" in between([1, 2], [[1, 2]]).mismatch
    picture = to_picture(photograph)
    difference = compare(replace(picture, metadata=Metadata(xmp=b"<x/>")), picture)
    assert (difference.exact, difference.lost) == (True, ("XMP",))
    stack = Stack.of_array(photograph, "YXS")
    assert compare(replace(stack, durations=(5,)), stack).lost == ("the timing",)


def test_psnr_and_opacity_count_from_max_value():
    before = np.full((4, 4, 2), 4095, np.uint16)
    after = before - np.array([5, 0], np.uint16)
    assert frame_psnr(before, after, True, 4095) == pytest.approx(20 * math.log10(4095 / 5))
