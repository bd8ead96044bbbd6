"""Training on the frames of a fixed camera, which shows a digit and a row of bubbles."""

import json
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image, ImageDraw, ImageFilter

import tcodec
from tcodec.cli.main import group
from tcodec.container.file import Method
from tcodec.dictionary import resolve, to_bytes
from tcodec.errors import OptionError
from tcodec.image.layout import Layout
from tcodec.methods.mixtures.exemplars import Basis, Exemplar, pictures_of, without_exemplars
from tcodec.training import sizing
from tcodec.training.adaptation import LEAST_SIZE
from tcodec.training.collection import Collection
from tcodec.training.library import gather_candidates

QUALITIES = (0, 10, 30, 60)
# Of a digit with seven segments, 8 by 14 pixels.
THREE = [(70, 20, 77, 21), (70, 26, 77, 27), (70, 32, 77, 33), (76, 20, 77, 33)]
CHANGES = {
    "3 becomes 9": lambda pen: pen.rectangle((70, 20, 71, 27), 30),
    "3 becomes 8": lambda pen: pen.rectangle((70, 20, 71, 33), 30),
    "3 becomes 7": lambda pen: pen.rectangle((70, 26, 75, 33), 215),
    "a bubble is filled": lambda pen: pen.ellipse((37, 43, 43, 49), 90),
    "a dark spot": lambda pen: pen.rectangle((83, 53, 86, 56), 95),
}


def frame(seed, change=lambda pen: None):
    """The light and the sensor's noise differ from frame to frame."""
    wall = np.random.default_rng(0).integers(60, 200, (48, 64), np.uint8)
    image = Image.fromarray(wall).resize((128, 96), Image.Resampling.BICUBIC)
    pen = ImageDraw.Draw(image)
    pen.rectangle((16, 12, 100, 62), 215)
    for segment in THREE:
        pen.rectangle(segment, 30)
    for left in range(24, 72, 12):
        pen.ellipse((left, 42, left + 8, 50), outline=60)
    change(pen)
    random = np.random.default_rng(seed)
    grey = np.asarray(image.filter(ImageFilter.GaussianBlur(0.4))) * random.uniform(0.96, 1.04)
    colours = grey[..., None] * (1, 0.95, 0.85) + random.normal(0, 1.5, (96, 128, 3))
    return colours.round().clip(0, 255).astype(np.uint8)


def train(count=8, **options):
    """The dictionary, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        label = tcodec.train(map(frame, range(count)), "camera", steps=1, threads=1, **options)
    return resolve(label), [str(warning.message) for warning in caught]


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TCODEC_REGISTRY", str(folder))
        return *train(), folder / "camera@1.tpdict"


@pytest.fixture(scope="module")
def camera(training):
    return training[0]


def coded(pixels, dictionary, **options):
    """The length of the file, and what it decodes to."""
    data = tcodec.encode(pixels, dictionary=dictionary, **options)
    return len(data), tcodec.decode(data, dictionary=dictionary).astype(float)


def test_a_fixed_camera_gains_a_lot(camera):
    own, general = (coded(frame(100), each, psnr=36)[0] for each in (camera, "photo"))
    assert own < 0.2 * general


def test_an_image_unlike_the_collection_costs_little_more(camera, photograph):
    own, general = (coded(photograph, each, psnr=36)[0] for each in (camera, "photo"))
    assert own < 1.05 * general


def test_training_warns_that_the_dictionary_shows_its_images(training):
    camera, (warning,), _ = training
    assert "camera@1 holds some of its training images" in warning
    assert abs(pictures_of(camera)[0] - frame(0).astype(int)).mean() < 10


def test_the_file_holds_only_what_differs_from_photo(training):
    camera, _, path = training
    assert resolve(path).base == resolve("photo")
    assert path.stat().st_size < 0.5 * len(to_bytes(camera, whole=True))


def test_a_file_that_embeds_the_dictionary_opens_anywhere(camera):
    with pytest.warns(UserWarning, match="training images"):
        data = tcodec.encode(frame(100), dictionary=camera, embed_dictionary=True)
    assert to_bytes(camera, whole=True) in data
    assert np.array_equal(tcodec.decode(data), coded(frame(100), camera)[1])


def share_shown(camera, change, **options):
    """0 if the usual content comes back, and 1 if the new does."""
    usual, changed = frame(100).astype(float), frame(100, CHANGES[change])
    difference = changed - usual
    _, decoded = coded(changed, camera, **options)
    return ((decoded - usual) * difference).sum() / np.square(difference).sum()


@pytest.mark.parametrize("tune", ["visual", "psnr"])
@pytest.mark.parametrize("quality", QUALITIES)
@pytest.mark.parametrize("change", CHANGES)
def test_new_content_is_never_replaced_by_the_exemplars(camera, change, quality, tune):
    assert share_shown(camera, change, quality=quality, tune=tune) > 0.5


@pytest.mark.parametrize("change", CHANGES)
def test_a_floor_that_the_exemplars_meet_alone_still_keeps_new_content(camera, change):
    assert share_shown(camera, change, psnr=20) > 0.5


def test_faint_spots_are_kept_as_well_as_without_training(camera):
    pixels, spots = frame(100), np.zeros((96, 128), bool)
    for left, top in (5, 7), (22, 18), (45, 29), (88, 40), (110, 66), (60, 78), (17, 85), (116, 9):
        spots[top : top + 4, left : left + 4] = True
    pixels[spots] -= 30
    own, general = (
        np.square(coded(pixels, each)[1] - pixels)[spots].sum() for each in (camera, "photo@1")
    )
    assert own <= 1.25 * general


@pytest.mark.parametrize("size", [LEAST_SIZE, 60_000])
def test_the_size_is_a_hard_cap(private_registry, size):
    dictionary, _ = train(5, size=size)
    assert (private_registry / "camera@1.tpdict").stat().st_size <= size
    assert coded(frame(100), dictionary)[0] < 0.6 * coded(frame(100), "photo")[0]


def test_exemplars_fill_the_size_without_passing_it(camera):
    weights = sizing.fitted(without_exemplars(camera.arrays), camera.base, 100_000)
    random, size = np.random.default_rng(0), 150_000
    layout = Layout(8, 8, 1, 8, False)
    exemplars = [Exemplar(layout, Method.MIXTURES, random.bytes(1000)) for _ in range(200)]
    arrays = sizing.with_exemplars(weights, exemplars, Basis(0), camera.base, size)
    assert size - 1100 < sizing.file_size(arrays, camera.base) <= size


def test_a_large_size_leaves_a_dictionary_that_readers_accept(monkeypatch):
    whole, _ = train(5)
    limit = sizing.unpacked_bytes(whole.arrays) - 1000
    monkeypatch.setattr(sizing, "MOST_UNPACKED_BYTES", limit)
    assert sizing.unpacked_bytes(train(5)[0].arrays) <= limit


@pytest.mark.parametrize("size", [LEAST_SIZE - 1, 1e6, None])
def test_a_size_that_cannot_be_met_is_refused(size):
    with pytest.raises(OptionError, match="whole number of bytes"):
        train(size=size)


def test_the_command_can_keep_the_images_out(tmp_path, private_registry):
    for seed in range(5):
        Image.fromarray(frame(seed)).save(tmp_path / f"{seed}.png")
    options = ["--name", "bare", "--steps", "1", "--no-exemplars", "--size", "500000", "--json"]
    result = CliRunner().invoke(group, ["train", str(tmp_path), *options])
    assert result.exit_code == 0, result.output
    assert "training images" not in result.stderr
    assert not [name for name in resolve("bare").arrays if "exemplars" in name]
    size = (private_registry / "bare@1.tpdict").stat().st_size
    assert json.loads(result.stdout)["bytes"] == size <= 500_000


def test_images_that_share_nothing_leave_no_exemplars():
    noise = np.random.default_rng(0).integers(0, 256, (6, 48, 48), np.uint8)
    assert not pictures_of(resolve(tcodec.train(noise, "noise", steps=1, threads=1)))


def test_exemplars_of_large_frames_are_whole():
    frames = [np.tile(frame(seed)[:32, :, :1], (1, 17, 1)) for seed in range(5)]
    with pytest.warns(UserWarning, match="training images"):
        dictionary = resolve(tcodec.train(frames, "wide", steps=1, threads=1))
    assert {picture.shape for picture in pictures_of(dictionary)} == {(32, 2176, 1)}


def test_a_repeated_image_is_a_candidate_only_once():
    images = [frame(seed % 2) for seed in range(7)]
    members = Collection.gather(images, np.random.default_rng(0)).members
    assert len(gather_candidates(members, resolve("photo"), 10**6, 10**6)) == 2
