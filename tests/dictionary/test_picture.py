import re

import numpy as np
import pytest

from tcodec.dictionary import Dictionary, resolve
from tcodec.dictionary.picture import banks, draw_atoms
from tcodec.errors import DictionaryError


def shows(picture, patch):
    sheet, wanted = np.asarray(picture), patch.astype(np.uint8)
    height, width = wanted.shape
    starts = re.finditer(b"(?=%s)" % re.escape(wanted[0].tobytes()), sheet.tobytes())
    corners = (divmod(start.start(), picture.width) for start in starts)
    return any(np.array_equal(sheet[y : y + height, x : x + width], wanted) for y, x in corners)


def test_banks_are_listed_by_size_and_number():
    atoms = np.ones((2, 4, 4), np.int16)
    names = ["16x16/bank0", "4x4/bank10", "4x4/bank2"]
    arrays = {f"{name}/atoms": atoms for name in names} | {"4x4/bank2/predictors": atoms}
    assert [bank.name for bank in banks(Dictionary("patches", arrays))] == names[::-1]


def test_every_signed_atom_is_drawn_enlarged_at_full_contrast():
    signs = np.random.default_rng(0).choice([-1, 1], (50, 8, 16))
    atoms = (signs * np.arange(1, 51)[:, None, None]).astype(np.int16)
    picture = draw_atoms(Dictionary("patches", {"16x8/bank0/atoms": atoms}))
    assert all(shows(picture, np.kron(atom > 0, np.full((2, 2), 255))) for atom in signs)


def test_the_patches_of_a_grid_dictionary_are_its_lateral_slices():
    atoms = np.random.default_rng(0).integers(0, 2, (32, 5, 32)).astype(np.uint16)
    picture = draw_atoms(Dictionary("grid", {"atoms": atoms}))
    assert all(shows(picture, 255 * atoms[:, index]) for index in range(5))


@pytest.mark.parametrize("shape", [(1, 1, 100_000), (1, 100_000, 1), (40_000, 1, 1)])
def test_absurd_shapes_give_a_picture_of_bounded_size(shape):
    picture = draw_atoms(Dictionary("patches", {"4x4/bank0/atoms": np.zeros(shape, np.int16)}))
    assert picture.width * picture.height < 50_000_000


def test_a_dictionary_without_atoms_says_so():
    with pytest.raises(DictionaryError, match="no tensor atoms"):
        draw_atoms(Dictionary("grid", {"atoms": np.zeros(3, np.int8)}))


def test_the_rotated_basis_functions_of_one_predictor_are_orthogonal():
    for bank in banks(resolve("photo@2")):
        functions = bank.atoms[:7].reshape(7, -1)
        products = functions @ functions.T
        assert np.allclose(products / products[0, 0], np.eye(7), atol=0.02)


def test_rotations_of_the_wrong_shape_are_not_drawn():
    assert not banks(Dictionary("mixtures", {"8x8/rotations": np.ones((2, 8, 8), np.int16)}))
