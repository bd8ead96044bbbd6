import io
import zlib

import numpy as np
import pytest
from PIL import Image, ImageSequence

import tcodec
from tcodec import errors
from tcodec.pipeline.conversion import decode_file, default_suffix, encode_file
from tcodec.pipeline.options import DecodeOptions, EncodeOptions

DURATIONS = [40, 120, 70]


def animation(name, **options):
    frames = []
    for number in range(3):
        pixels = np.zeros((20, 30, 4), np.uint8)
        pixels[4:12, 5 * number : 9 + 5 * number] = 200, 40 * number, 9, 255
        frames.append(Image.fromarray(pixels))
    stream = io.BytesIO()
    options = {"duration": DURATIONS, "loop": 2, "lossless": True, **options}
    frames[0].save(stream, name, save_all=True, append_images=frames[1:], **options)
    return stream.getvalue()


def shown(file):
    """Each frame over grey, the durations, and the number of plays."""
    frames, durations = [], []
    with Image.open(io.BytesIO(file)) as image:
        for frame in ImageSequence.Iterator(image):
            ground = Image.new("RGBA", image.size, "grey")
            frames.append(Image.alpha_composite(ground, frame.convert("RGBA")).tobytes())
            durations.append(frame.info["duration"])
        return frames, durations, image.info["loop"]


def encoded(file):
    out = io.BytesIO()
    encode_file(io.BytesIO(file), out, EncodeOptions(lossless=True))
    return out.getvalue()


def decoded(data, suffix, **options):
    out = io.BytesIO()
    decode_file(data, out, DecodeOptions(suffix=suffix, **options))
    return out.getvalue()


@pytest.mark.parametrize("source", ["GIF", "PNG", "WEBP"])
@pytest.mark.parametrize("suffix", [".gif", ".png", ".webp"])
def test_frames_and_timing_come_back_in_any_animated_format(source, suffix):
    file = animation(source, **({"disposal": 2} if source == "GIF" else {}))
    data = encoded(file)
    assert tcodec.info(data).durations == tuple(DURATIONS)
    assert default_suffix(data) == ".png"
    assert shown(decoded(data, suffix)) == shown(file) == shown(data)


def test_an_open_image_gives_all_its_frames_and_keeps_its_place():
    image = Image.open(io.BytesIO(animation("PNG")))
    image.seek(1)
    frames = tcodec.decode(tcodec.encode(image, lossless=True))
    assert frames.shape == (3, 20, 30, 4)
    assert image.tell() == 1
    assert np.array_equal(frames[1], image)


def test_a_format_without_frames_or_timing_says_so():
    data = encoded(animation("PNG"))
    with pytest.warns(errors.LossWarning, match="timing"):
        decoded(data, ".tif")
    with pytest.raises(errors.UnsupportedImageError, match="--index"):
        decoded(data, ".jpg")
    frame = Image.open(io.BytesIO(decoded(data, ".png", index=(2,))))
    assert np.array_equal(frame, tcodec.decode(data, index=2))


def test_gif_is_refused_for_frames_that_it_would_change(photograph):
    stream = io.BytesIO()
    first, second = Image.fromarray(photograph), Image.fromarray(photograph[::-1])
    first.save(stream, "TPD", save_all=True, append_images=[second], duration=50, lossless=True)
    with pytest.raises(errors.UnsupportedImageError, match="256 colours"):
        decoded(stream.getvalue(), ".gif")


def apng(frames, **options):
    stream = io.BytesIO()
    frames[0].save(stream, "PNG", save_all=True, append_images=frames[1:], duration=50, **options)
    return stream.getvalue()


@pytest.mark.parametrize("disposal", [0, 1, 2])
@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_translucent_frames_of_an_apng_are_laid_over_those_before(mode, disposal):
    layers = np.random.default_rng(0).integers(1, 256, (3, 6, 8, 4), np.uint8)
    layers[0, :3, :, 3] = 255
    first, second, third = (Image.fromarray(layer).convert(mode) for layer in layers)
    file = apng([first, second, third], blend=1, disposal=[0, disposal, 0])
    first, second, third = (frame.convert("RGBA") for frame in (first, second, third))
    middle = Image.alpha_composite(first, second)
    ground = [middle, Image.new("RGBA", first.size), first][disposal]
    expected = [f.convert(mode) for f in (first, middle, Image.alpha_composite(ground, third))]
    for data in encoded(file), tcodec.encode(Image.open(io.BytesIO(file)), lossless=True):
        assert np.abs(tcodec.decode(data) - np.array(expected, int)).max() <= 1


def test_a_cleared_apng_of_indices_is_clear_whatever_its_first_colour():
    first, second = Image.new("P", (4, 4), 0), Image.new("P", (4, 4), 1)
    second.putpixel((0, 0), 2)
    for frame in first, second:
        frame.putpalette([255, 0, 0, 0, 0, 0, 0, 0, 255])
    file = bytearray(apng([first, second], transparency=1, blend=1))
    at = file.index(b"fcTL")
    file[at + 28] = 1  # Pillow cannot write this disposal for indices
    file[at + 30 : at + 34] = zlib.crc32(file[at : at + 30]).to_bytes(4)
    frames = tcodec.decode(encoded(bytes(file)))
    assert frames[1, 0, 0].tolist() == [0, 0, 255, 255]
    assert not frames[1, 1:, :, 3].any()


def test_damage_to_a_later_frame_of_an_apng_is_named():
    file = bytearray(animation("PNG"))
    file[file.index(b"IEND") - 5] ^= 1
    with pytest.warns(errors.LossWarning, match="checksum"):
        encoded(bytes(file))


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "I;16"])
def test_an_apng_of_any_mode_keeps_its_colours(mode, photograph):
    frames = [Image.fromarray(photograph[:8, :12]).convert(mode)]
    frames.append(frames[0].transpose(Image.Transpose.FLIP_LEFT_RIGHT))
    expected = [frame.convert("RGB") if mode == "P" else frame for frame in frames]
    assert np.array_equal(tcodec.decode(encoded(apng(frames))), expected)


def test_an_animation_of_16_bits_is_written_as_tiff():
    first, second = (Image.new("I;16", (4, 4), level) for level in (1000, 2000))
    stream = io.BytesIO()
    first.save(stream, "TPD", save_all=True, append_images=[second], duration=50, lossless=True)
    assert default_suffix(stream.getvalue()) == ".tif"
    with pytest.raises(errors.UnsupportedImageError, match="tif"):
        decoded(stream.getvalue(), ".png")
