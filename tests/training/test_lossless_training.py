import json
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

import tcodec
from tcodec.cli.eval import command as eval_command
from tcodec.dictionary import exemplar_warning, resolve, to_bytes

SPRITES = np.random.default_rng(0).integers(0, 256, (4, 16, 16, 3), np.uint8)


def screen(seed):
    """The same few pictures of noise, each time in other places."""
    random, pixels = np.random.default_rng(seed), np.full((64, 160, 3), 240, np.uint8)
    for column, sprite in enumerate(random.permutation(SPRITES)):
        top, left = random.integers(48), 40 * column + random.integers(20)
        pixels[top : top + 16, left : left + 16] = sprite
    return pixels


def train(images, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return tcodec.train(images, "own", lossless=True, steps=1, **options)


def test_exact_content_is_found_at_any_position():
    label, pixels = train(map(screen, range(8))), screen(99)
    assert exemplar_warning(resolve(label))
    for options in {"lossless": True}, {"lossless": True, "effort": 1}, {"max_error": 1}:
        data = tcodec.encode(pixels, dictionary=label, **options)
        assert len(data) < len(tcodec.encode(pixels, **options)) / 4
        assert np.abs(tcodec.decode(data).astype(int) - pixels).max() <= options.get("max_error", 0)
        assert tcodec.info(data).dictionary == label


@pytest.mark.parametrize("mode", ["1", "P"])
def test_bits_and_indices_are_learnt_as_a_file_stores_them(mode):
    *images, new = (
        Image.fromarray(screen(seed)).convert(mode, dither=Image.Dither.NONE) for seed in range(9)
    )
    data = tcodec.encode(new, lossless=True, dictionary=train(images))
    assert len(data) < 0.8 * len(tcodec.encode(new, lossless=True))
    assert np.array_equal(tcodec.decode(data), new if mode == "1" else new.convert("RGB"))


def test_the_size_is_a_cap_and_exemplars_can_be_kept_out():
    screens = [screen(seed) for seed in range(6)]
    assert len(to_bytes(resolve(train(screens, size=10_000)))) <= 10_000
    assert not exemplar_warning(resolve(train(screens, exemplars=False)))


def test_a_tall_image_and_a_wide_one_leave_a_dictionary_that_opens():
    noise = np.random.default_rng(0).integers(0, 2, (4500, 9), np.uint8)
    label = train([255 * noise, 255 * noise.T] * 3)
    assert exemplar_warning(resolve(label))


def test_the_networks_learn_what_the_images_share():
    def scan(seed):  # every eighth column is far noisier
        sizes = np.where(np.arange(128) % 8, 1.5, 20)
        return np.uint16(np.random.default_rng(seed).normal(1000, sizes, (96, 128)))

    label, pixels = train(map(scan, range(8))), scan(99)
    data = tcodec.encode(pixels, lossless=True, dictionary=label)
    assert len(data) < 0.95 * len(tcodec.encode(pixels, lossless=True))
    assert np.array_equal(tcodec.decode(data), pixels)


def test_other_dictionaries_are_not_needed_by_lossless_files(photograph):
    plain = tcodec.encode(photograph, lossless=True)
    assert tcodec.info(plain).dictionary_id is None
    assert tcodec.encode(photograph, lossless=True, dictionary="photo@1") == plain
    with pytest.warns(UserWarning, match="without a dictionary"):
        assert tcodec.encode(photograph, lossless=True, dictionary="missing") == plain


def test_eval_compares_the_dictionary_with_the_peers(tmp_path):
    label = train(map(screen, range(6)))
    Image.fromarray(screen(99)).save(tmp_path / "a.png")
    options = ["--lossless", "--dictionary", label, "-o", str(tmp_path / "report")]
    result = CliRunner().invoke(eval_command, [str(tmp_path), *options], catch_exceptions=False)
    assert "JPEG XL" in result.output
    report = json.loads((tmp_path / "report" / "lossless.json").read_text())
    sizes = {codec: next(iter(images.values()))["bytes"] for codec, images in report.items()}
    assert sizes["tcodec"] == len(tcodec.encode(screen(99), lossless=True))
    assert min(sizes, key=sizes.get) == f"tcodec with {label}"
