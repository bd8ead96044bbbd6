"""A dictionary that holds training images shows them, and whatever passes it on says so."""

import io
import json
import warnings

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.cli.main import run
from tcodec.container.file import Method
from tcodec.dictionary import Dictionary, add, resolve
from tcodec.imagefiles.modes import to_pixels
from tcodec.methods.mixtures.exemplars import Basis, Exemplar, to_arrays
from tcodec.methods.predictive import coder as predictive


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def holding(*images, **arrays):
    stored = [
        Exemplar(layout, Method.PREDICTIVE, predictive.encode(pixels, layout, 1, 1))
        for pixels, layout in map(to_pixels, images)
    ]
    photo = resolve("photo")
    arrays = {**photo.arrays, **to_arrays(stored, Basis(0)), **arrays}
    return add(Dictionary(photo.kind, arrays, base=photo), "own")


def show(name, capsys):
    assert run(["dict", "show", name, "-o", "shown.png", "--json"]) == 0
    captured = capsys.readouterr()
    with Image.open("shown.png") as picture:
        return json.loads(captured.out), np.asarray(picture), captured.err


def holds(picture, part):
    starts = np.argwhere((picture == part[0, 0]).all(axis=2))
    height, width, _ = part.shape
    return any(np.array_equal(picture[y : y + height, x : x + width], part) for y, x in starts)


def test_show_names_the_base_and_counts_and_draws_the_exemplars(photograph, capsys):
    grey = photograph[::-1, :64, 1]
    own = holding(photograph, grey)
    facts, picture, errors = show("own", capsys)
    assert (facts["base"], facts["exemplars"]) == (resolve("photo").label, 2)
    assert facts["exemplar_bytes"] == pytest.approx(own.arrays["exemplars/payloads"].size, abs=300)
    assert holds(picture, photograph) and holds(picture, np.dstack([grey] * 3))
    assert "training images" in errors


def test_show_draws_the_sheet_of_a_lossless_dictionary(photograph, capsys):
    sheet = np.dstack([photograph, np.full(photograph.shape[:2], 255, np.uint8)])
    holding(**{"lossless/exemplars/sheet8": sheet})
    facts, picture, _ = show("own", capsys)
    assert facts["exemplars"] == 1 and holds(picture, photograph)


def test_show_draws_a_sheet_of_single_bits_in_black_and_white(photograph, capsys):
    bits = np.uint8(photograph[..., 1:2] > photograph[..., 1].mean())
    holding(**{"lossless/exemplars/sheet8": np.dstack([bits, bits, bits, 255 + 0 * bits])})
    assert holds(show("own", capsys)[1], 255 * bits.repeat(3, 2))


def test_show_stretches_dim_sixteen_bit_exemplars(photograph, capsys):
    holding(photograph[..., 1].astype(np.uint16) + 300)
    _, picture, _ = show("own", capsys)
    assert np.corrcoef(picture[30:126, 12:140, 0].flat, photograph[..., 1].flat)[0, 1] > 0.99


def test_show_draws_basis_functions_where_there_are_no_tensor_atoms(capsys):
    facts, picture, errors = show("photo@2", capsys)
    assert (facts["base"], facts["exemplars"], facts["banks"], errors) == (None, 0, 4, "")
    assert facts["atoms"] > 100 and picture.std() > 20


def test_embedding_warns_in_python_and_in_pillow(photograph):
    holding(photograph)
    small, options = photograph[:16, :16], {"dictionary": "own", "embed_dictionary": True}
    with pytest.warns(UserWarning, match="training images") as caught:
        tcodec.encode(small, 10, **options)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="training images"):
        Image.fromarray(small).save(io.BytesIO(), "TPD", quality=10, **options)
    with warnings.catch_warnings(action="error"):
        tcodec.encode(small, dictionary="own")
        tcodec.encode(small, lossless=True, **options)  # which has no use for this dictionary


@pytest.mark.parametrize("command", ["encode in/0.bmp", "encode in -o out", "pack in -o a.tpk"])
def test_a_command_that_embeds_warns_once(photograph, tmp_path, capsys, command):
    holding(photograph)
    (tmp_path / "in").mkdir()
    for number in range(2):
        Image.fromarray(photograph[number:32, :32]).save(f"in/{number}.bmp")
    assert run([*command.split(), "--dictionary", "own", "--embed-dictionary", "-j", "1"]) == 0
    assert capsys.readouterr().err.count("training images") == 1
