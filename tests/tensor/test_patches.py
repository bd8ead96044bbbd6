import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tcodec.tensor.patches import from_patches, to_patches

sides = st.integers(1, 12)


def test_patches_run_down_each_column_and_then_through_the_channels():
    image = np.arange(4 * 6 * 3).reshape(4, 6, 3)
    patches = to_patches(image, 2, 3)
    assert patches.shape == (2, 12, 3)
    assert_array_equal(patches[:, 0], image[:2, :3, 0])
    assert_array_equal(patches[:, 1], image[2:, :3, 0])
    assert_array_equal(patches[:, 2], image[:2, 3:, 0])
    assert_array_equal(patches[:, 4], image[:2, :3, 1])


def test_an_overhanging_patch_repeats_the_edge():
    assert_array_equal(to_patches(np.array([[1, 2]]), 2, 3)[:, 0], [[1, 2, 2], [1, 2, 2]])


@settings(max_examples=50, deadline=None)
@given(sides, sides, st.sampled_from([(), (1,), (3,)]), sides, sides)
def test_any_image_comes_back_from_its_patches(height, width, channels, rows, columns):
    image = np.random.default_rng(0).integers(0, 999, (height, width, *channels))
    assert_array_equal(from_patches(to_patches(image, rows, columns), image.shape), image)
