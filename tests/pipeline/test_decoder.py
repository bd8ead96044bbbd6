"""Reduced decoding, batches, and sharing the decoder between threads and processes."""

import io
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal
from PIL import Image

import tcodec
from tcodec import errors
from tcodec.cli.main import group
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.container.mode import Mode
from tcodec.dictionary import Dictionary, resolve
from tcodec.image.layout import Layout
from tcodec.methods.table import exact_coder
from tcodec.methods.tiles import join_parts
from tcodec.pipeline import decoder


def box_means(pixels, factor, alpha=False):
    pixels = np.atleast_3d(pixels).astype(np.int64)
    height, width, channels = pixels.shape

    def sums(values):
        padded = np.pad(values, ((0, -height % factor), (0, -width % factor), (0, 0)))
        return padded.reshape(-1, factor, padded.shape[1] // factor, factor, channels).sum((1, 3))

    weights = np.ones_like(pixels)
    means = (sums(pixels) + sums(weights) // 2) // sums(weights)
    if alpha:
        weights[..., :-1] = pixels[..., -1:]
        total = sums(weights)
        means = np.where(total, (sums(pixels * weights) + total // 2) // total.clip(1), means)
    return means


def with_alpha(pixels):
    return np.dstack([pixels, np.where(pixels[..., 0] > 120, pixels[..., 1], 0)])


@pytest.mark.parametrize(
    "options", [{}, {"lossless": True}, {"dictionary": "admm16"}, {"alpha_quality": 50}], ids=str
)
def test_a_reduced_picture_is_the_mean_of_each_square(photograph, options):
    tall = np.tile(with_alpha(photograph)[:, :21], (12, 1, 1))[:1099]
    for pixels in tall, tall[:45, :, 0] * np.uint16(257):
        data = tcodec.encode(pixels, effort=1, **options)
        whole = tcodec.decode(data)
        height = len(whole)
        for factor, threads, (left, top, right, bottom) in [
            (2, 1, (0, 0, 21, height)),
            (8, 3, (0, 0, 21, height)),
            (4, 1, (3, 5, 20, height - 9)),
        ]:
            region = left, top, right, bottom
            small = tcodec.decode(data, reduce=factor, region=region, threads=threads)
            expected = box_means(whole[top:bottom, left:right], factor, whole.ndim == 3)
            assert (small.dtype, small.ndim) == (whole.dtype, whole.ndim)
            assert_array_equal(np.atleast_3d(small), expected)


def test_squares_may_lie_across_the_bands_that_are_decoded():
    pixels = np.add.outer(np.arange(1030), np.arange(520) // 9).astype(np.uint8)
    small = tcodec.decode(
        tcodec.encode(pixels, lossless=True, effort=1),
        region=(0, 3, 520, 1030),
        reduce=8,
        threads=1,
    )
    assert_array_equal(small, box_means(pixels[3:], 8)[..., 0])


@pytest.mark.parametrize(("mode", "shown"), [("P", "RGB"), ("1", "L")])
def test_indices_and_bits_are_reduced_as_their_colours(photograph, mode, shown):
    image = Image.fromarray(photograph[:33, :50]).convert(mode)
    image.info["dpi"] = 300, 300
    data = tcodec.encode(image, lossless=True)
    expected = box_means(np.asarray(image.convert(shown)), 4)
    assert_array_equal(np.atleast_3d(tcodec.decode(data, reduce=4)), expected)
    picture = decoder.decode_picture(data, reduce=4)
    assert (picture.mode.label, picture.metadata.dpi) == (shown, (75, 75))
    assert_array_equal(picture.pixels, expected)


def test_each_frame_of_a_stack_is_reduced(photograph):
    frames = np.stack([with_alpha(photograph[y : y + 21, :30]) for y in (0, 40)])
    data = tcodec.encode(frames, lossless=True, axes="TYXS")
    expected = [box_means(frame, 4, alpha=True) for frame in frames]
    assert_array_equal(tcodec.decode(data, reduce=4), expected)
    assert_array_equal(tcodec.decode(data, reduce=4, index=1), expected[1])
    volume = np.arange(-16, 16, dtype=np.float32).reshape(2, 2, 8)
    small = tcodec.decode(tcodec.encode(volume, lossless=True, axes="ZYX"), reduce=2)
    assert_array_equal(small, volume.reshape(2, 1, 2, 4, 2).mean((2, 4)), strict=True)


def test_the_command_reduces(photograph, tmp_path):
    (source := tmp_path / "a.tpd").write_bytes(data := tcodec.encode(photograph))
    done = CliRunner().invoke(group, ["decode", str(source), "-o", "-", "--reduce", "8"])
    assert_array_equal(Image.open(io.BytesIO(done.stdout_bytes)), tcodec.decode(data, reduce=8))


@pytest.mark.parametrize("factor", [0, 3, 16, -2, 2.0, True, "2", None, 2**70])
def test_another_factor_is_refused(factor):
    with pytest.raises(errors.OptionError, match="reduce"):
        tcodec.decode(tcodec.encode(np.zeros((8, 8), np.uint8)), reduce=factor)


def test_a_batch_gives_what_each_file_gives(photograph, foreign_dictionary):
    options = [{}, {}, {"lossless": True}, {"dictionary": foreign_dictionary}, {"quality": 20}]
    files = [tcodec.encode(photograph[: 30 + i, :40], **each) for i, each in enumerate(options)]
    foreign = resolve(foreign_dictionary)
    for given in foreign_dictionary, {foreign.id: foreign}.get:
        for pixels, data in zip(decoder.decode_batch(files, given, 3), files, strict=True):
            assert_array_equal(pixels, tcodec.decode(data, dictionary=foreign))
    assert decoder.decode_batch([]) == []
    with pytest.raises(errors.MissingDictionaryError):
        decoder.decode_batch(files)
    with pytest.raises(errors.DamagedFileError, match="checksum"):
        decoder.decode_batch([files[0], files[1][:-1]])


def unprepared(dictionary):
    return Dictionary(dictionary.kind, dictionary.arrays)


def test_threads_may_be_the_first_to_use_a_dictionary_together(photograph):
    data, fresh = tcodec.encode(photograph, dictionary="photo@1"), unprepared(resolve("photo@1"))
    with ThreadPoolExecutor(6) as pool:
        for pixels in pool.map(lambda _: tcodec.decode(data, dictionary=fresh), range(6)):
            assert_array_equal(pixels, tcodec.decode(data))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_while_a_dictionary_is_prepared_can_use_it(photograph):
    data = tcodec.encode(photograph, dictionary="photo@1")
    expected = tcodec.decode(data)
    for delay in 0, 0.0005, 0.002:
        options = {"dictionary": unprepared(resolve("photo@1"))}
        thread = threading.Thread(target=tcodec.decode, args=[data], kwargs=options)
        thread.start()
        time.sleep(delay)
        if (child := os.fork()) == 0:
            signal.alarm(60)
            os._exit(int(not np.array_equal(tcodec.decode(data, **options), expected)))
        thread.join()
        assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_stops_a_long_decoding(threads):
    # Its last tile is damaged, so decoding to the end raises another error.
    noise = np.random.default_rng(0).integers(0, 9, (512, 512), np.uint8)
    tile = exact_coder(Method.LOSSLESS).encode(noise[..., None], Layout(512, 512, 1), 1, 1)
    header = Header(512, 512 * 200, Mode.GREY, Method.LOSSLESS, b"", {})
    data = write_file(write_header(header), join_parts([tile] * 199 + [b""]))
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            tcodec.decode(data, threads=threads)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert raised.value.__context__ is None
