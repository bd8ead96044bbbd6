import json

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image, ImageDraw

import tcodec
from tcodec.cli.main import group
from tcodec.dictionary import resolve
from tcodec.errors import OptionError, TrainingError
from tcodec.evaluation.gain import Gain
from tcodec.training import collection
from tcodec.training.collection import Collection
from tcodec.training.run import Budget
from tcodec.training.trainer import Outcome, train_and_measure

pytestmark = pytest.mark.filterwarnings("ignore:.*holds some of its training images")


def rings(count, seed=0, mode="L"):
    """Pictures that are much like each other, and nothing like photographs."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        image = Image.new("RGBA", (192, 192), (200, 180, 160, 0))
        for x, y in random.integers(0, 160, (8, 2)):
            ImageDraw.Draw(image).ellipse((x, y, x + 30, y + 30), None, (20, 40, 90, 255), 5)
        grain = random.integers(0, 3, (64, 64, 1), np.uint8)
        pixels = np.atleast_3d(image.convert(mode).reduce(3))
        yield np.maximum(pixels, grain) - grain


@pytest.fixture
def folder(tmp_path):
    for number, pixels in enumerate(rings(8)):
        Image.fromarray(pixels[..., 0]).save(tmp_path / f"{number}.png")
    return tmp_path


def test_a_trained_dictionary_saves_bytes_on_images_that_it_has_not_seen(capsys):
    assert tcodec.train(rings(60), name="rings", steps=6) == "rings@1"
    assert "fewer bytes than photo@2" in capsys.readouterr().out
    sizes = [
        sum(len(tcodec.encode(pixels, psnr=34, dictionary=name)) for pixels in rings(5, seed=1))
        for name in ("rings", "photo")
    ]
    assert sizes[0] < 0.95 * sizes[1]


def test_steps_and_a_seed_give_the_same_dictionary_on_any_number_of_threads(folder):
    labels = [
        tcodec.train(folder, name="again", steps=2, seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 2), (2, 2))
    ]
    assert labels == ["again@1", "again@2", "again@3"]
    first, second, other = (resolve(label).id for label in labels)
    assert first == second != other


def test_an_interrupted_run_resumes_and_then_leaves_no_checkpoint(folder, private_registry):
    shares, news = [], []

    def interrupt(share):
        shares.append(share)
        if len(shares) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_and_measure(folder, "twice", "photo", Budget(steps=3), 1, interrupt)
    shares.clear()
    outcome = train_and_measure(
        folder, "twice", "photo", Budget(steps=3), 1, interrupt, news.append
    )
    assert (news, shares) == (["Resuming after round 2."], [2 / 3])
    assert outcome.dictionary.label == "twice@1"
    assert not list(private_registry.glob(".training/*"))


def test_the_gain_on_cmyk_images_is_measured_though_they_have_no_black():
    images = [Image.fromarray(pixels).convert("CMYK") for pixels in rings(5, mode="RGB")]
    outcome = train_and_measure(images, "inks", "photo", Budget(steps=1), 1)
    assert outcome.gain.against_baseline is not None


def test_images_with_alpha_get_a_filter_of_their_own():
    label = tcodec.train(rings(6, mode="RGBA"), name="cut", steps=1)
    assert "filter4/0/weights" in resolve(label).arrays


@pytest.mark.parametrize("shape", [(1, 1), (3, 200, 3)])
@pytest.mark.parametrize("start", ["photo", None])
def test_degenerate_images_still_give_a_working_dictionary(photograph, shape, start):
    label = tcodec.train([np.zeros(shape, np.uint16)] * 5, name="flat", start=start, steps=1)
    decoded = tcodec.decode(tcodec.encode(photograph, quality=80, dictionary=label))
    assert abs(decoded.astype(int) - photograph).mean() < 4


def test_too_few_images_are_refused_with_the_reason(tmp_path):
    (tmp_path / "broken.png").write_bytes(b"no image")
    with pytest.raises(TrainingError, match=r"at least 5 images and found 0.*broken\.png"):
        tcodec.train(tmp_path, name="few")
    with pytest.raises(TrainingError, match="not a folder"):
        tcodec.train(tmp_path / "absent", name="few")


@pytest.mark.parametrize(
    "options",
    [{"minutes": 0}, {"steps": 0}, {"steps": 1.5}, {"seed": -1}, {"minutes": 1, "steps": 1}]
    + [{"name": name} for name in ("photo", "a/b")]
    + [{"start": "admm16"}],
)
def test_bad_options_are_refused(folder, options):
    with pytest.raises(OptionError):
        tcodec.train(folder, **{"name": "bad", **options})


@pytest.mark.parametrize("shape", [(64, 64), (64, 64, 3)])
def test_one_image_is_not_taken_for_a_collection_of_its_rows(shape):
    with pytest.raises(TrainingError, match="is one image"):
        tcodec.train(np.zeros(shape, np.uint8), name="rows", steps=1)


@pytest.mark.parametrize("shape", [(6, 16, 16), (6, 16, 16, 3)])
def test_a_stack_of_images_is_a_collection(shape):
    kept = Collection.gather(np.zeros(shape, np.uint8), np.random.default_rng(0))
    assert len(kept.members + kept.held_out) == 6


def test_a_long_stream_is_sampled_within_the_bound(monkeypatch):
    monkeypatch.setattr(collection, "_MOST_SAMPLES", 20 * 64)
    stream = (np.full((8, 8), number, np.uint8) for number in range(250))
    kept = Collection.gather(stream, np.random.default_rng(0))
    numbers = [member.pixels[0, 0, 0] for member in kept.members + kept.held_out]
    assert len(set(numbers)) == 20
    assert min(numbers) < 80 < 170 < max(numbers)


def test_of_a_large_folder_only_the_sample_is_read(monkeypatch, tmp_path):
    for number in range(250):
        Image.new("L", (8, 8), number).save(tmp_path / f"{number:03}.png")
    read, open_image = [], collection.open_image
    monkeypatch.setattr(collection, "_MOST_SAMPLES", 20 * 64)
    monkeypatch.setattr(collection, "open_image", lambda p: read.append(p) or open_image(p))
    kept = Collection.gather(tmp_path, np.random.default_rng(0))
    numbers = [member.pixels[0, 0, 0] for member in kept.members + kept.held_out]
    assert (len(set(numbers)), len(read)) == (20, 21)
    assert min(numbers) < 80 < 170 < max(numbers)


def test_a_run_resumes_however_many_files_were_read_in_time(folder):
    def gather(**options):
        return Collection.gather(folder, np.random.default_rng(0), **options)

    whole, hurried = gather(), gather(deadline=0)
    assert len(hurried.members) < len(whole.members)
    assert hurried.digest() == whole.digest()
    max(folder.iterdir()).unlink()
    assert gather().digest() != whole.digest()


def test_a_list_that_is_not_read_in_time_is_sampled_evenly():
    images = [np.full((8, 8), number, np.uint8) for number in range(250)]
    kept = Collection.gather(images, np.random.default_rng(0), deadline=0)
    assert max(member.place for member in kept.members) > 50


def test_no_gain_is_said_plainly():
    photo = resolve("photo")
    outcome = Outcome(photo, photo, Gain(3, 1.5, "AVIF", -20, -4), [], 1)
    assert "1.5% more bytes than photo@2" in outcome.verdict()
    assert "no gain" in outcome.verdict()


def test_the_command_trains_and_names_what_it_left_out(folder):
    (folder / "broken.png").write_bytes(b"no image")
    arguments = ["train", str(folder), "--name", "mine", "--minutes", "0.01", "--json"]
    result = CliRunner().invoke(group, arguments)
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["id"] == resolve("mine").id.hex()
    assert "broken.png" in result.stderr


def test_the_command_trains_by_admm(folder):
    options = ["--name", "grid", "--method", "admm", "--patch", "8", "--steps", "3"]
    result = CliRunner().invoke(group, ["train", str(folder), *options])
    assert result.exit_code == 0, result.output
    assert resolve("grid").arrays["atoms"].shape == (8, 16, 8)


def test_a_second_training_on_the_same_images_leaves_the_first_ones_checkpoint(folder):
    shares, news, second = [], [], []

    def start_another(share):
        shares.append(share)
        if len(shares) == 2:
            budget = Budget(steps=2)
            second.append(train_and_measure(folder, "b", "photo", budget, 1, tell=news.append))

    first = train_and_measure(folder, "a", "photo", Budget(steps=2), 1, start_another)
    assert (news, second[0].dictionary) == ([], first.dictionary)
