import pytest

from tcodec.evaluation.cache import cached_sweep
from tcodec.evaluation.peers import Jpeg
from tcodec.evaluation.samples import Sample


class Upgraded(Jpeg):
    version = "a later one"


class Progressive(Jpeg):
    def options(self, sample, setting):
        return {**super().options(sample, setting), "progressive": True}


class Coarser(Jpeg):
    qualities = Jpeg.qualities[1:]


@pytest.fixture
def sample(by_mode):
    return Sample.of(by_mode["RGB"])


def test_the_same_pixels_and_codec_get_the_earlier_points(sample, tmp_path):
    first = cached_sweep(Jpeg(), sample, ["psnr", "ssim"], tmp_path)
    second = cached_sweep(Jpeg(), Sample.of(sample.pixels.copy()), ["psnr"], tmp_path)
    assert (first.reused, second.reused) == (False, True)
    assert (second.points, second.smallest_file) == (first.points, first.smallest_file)


def test_anything_that_could_change_the_points_is_measured_again(sample, tmp_path):
    cached_sweep(Jpeg(), sample, ["psnr"], tmp_path)
    for codec in (Upgraded(), Progressive(), Coarser()):
        assert not cached_sweep(codec, sample, ["psnr"], tmp_path).reused
    assert not cached_sweep(Jpeg(), Sample.of(sample.pixels[::-1]), ["psnr"], tmp_path).reused
    assert not cached_sweep(Jpeg(), sample, ["psnr"], tmp_path, reuse=False).reused
    assert not cached_sweep(Jpeg(), sample, ["ssim"], tmp_path).reused


def test_a_damaged_entry_is_replaced(sample, tmp_path):
    cached_sweep(Jpeg(), sample, ["psnr"], tmp_path)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:50])
    assert not cached_sweep(Jpeg(), sample, ["psnr"], tmp_path).reused
    assert cached_sweep(Jpeg(), sample, ["psnr"], tmp_path).reused
