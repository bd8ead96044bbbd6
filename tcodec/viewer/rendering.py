"""Frames, and their differences, as 8-bit sRGB pixels with alpha."""

import io
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from PIL import Image, ImageCms

from tcodec.image.picture import strips
from tcodec.viewer.contrast import Window, default_window
from tcodec.viewer.frame import Frame


def render(frame: Frame, window: Window, step: int = 1) -> Image.Image:
    """The frame `step` times smaller. NaN is drawn transparent."""
    return _by_strips(frame, step, lambda rows: _rendered(frame.part(rows), window))


def render_difference(a: Frame, b: Frame, window: Window, gain: float, step: int) -> Image.Image:
    """Black where they agree; white where they differ by the window's width over `gain`."""

    def strip(rows: slice) -> Image.Image:
        errors = absolute_errors(a.part(rows), b.part(rows))
        if a.channels == "CMYK":  # black ink darkens all three colours
            errors = np.maximum(errors[..., :3], errors[..., 3:])
        levels = _to_bytes(errors, (0, (window[1] - window[0]) / gain))
        return _to_image(levels, "L" if levels.shape[2] == 1 else "RGB").convert("RGBA")

    return _by_strips(a, step, strip)


def absolute_errors(a: Frame, b: Frame) -> np.ndarray:
    """For each colour sample. With alpha, the greater of the errors on black and on white.

    NaN equals NaN, and is infinitely far from any number.
    """
    x, y = a.samples.astype(np.float64), b.samples.astype(np.float64)
    if a.has_alpha and a.white:
        x_alpha, y_alpha = x[..., -1:], y[..., -1:]
        x, y = x[..., :-1], y[..., :-1]
        on_black = x - y if a.premultiplied else (x * x_alpha - y * y_alpha) / a.white
        return np.maximum(abs(on_black), abs(on_black - (x_alpha - y_alpha)))
    with np.errstate(invalid="ignore", over="ignore"):
        errors = abs(x - y)
    errors[np.isnan(errors)] = np.inf
    errors[(x == y) | (np.isnan(x) & np.isnan(y))] = 0
    return errors


def thumbnail(frame: Frame, side: int) -> bytes:
    """A PNG file that fits a square of `side` pixels. A smaller frame keeps its size."""
    longest = max(frame.samples.shape[:2])
    image = render(frame, default_window(frame), max(1, longest // (2 * side)))
    image.thumbnail((side, side), Image.Resampling.HAMMING)
    stream = io.BytesIO()
    image.save(stream, "PNG", compress_level=1)
    return stream.getvalue()


def _by_strips(frame: Frame, step: int, strip: Callable[[slice], Image.Image]) -> Image.Image:
    """Renders and shrinks a few rows at a time, so that a large frame needs no large temporary."""
    height, width, _ = frame.samples.shape
    image = Image.new("RGBA", (-(-width // step), -(-height // step)))
    for rows in strips(width * step, image.height):
        part = strip(slice(rows.start * step, rows.stop * step))
        image.paste(part.reduce(step), (0, rows.start))
    return image


def _rendered(frame: Frame, window: Window) -> Image.Image:
    colour, alpha = frame.colour, None
    if frame.has_alpha and frame.white:
        alpha = frame.samples[..., -1:]
        if frame.premultiplied:
            colour = colour * (frame.white / np.maximum(alpha, 1))
        alpha = _to_bytes(alpha, (0, frame.white))
    elif colour.dtype.kind == "f":
        alpha = ~np.isnan(colour).any(axis=2, keepdims=True) * np.uint8(255)
    levels = _to_bytes(colour, window)
    image = _to_image(~levels if frame.min_is_white else levels, frame.channels.removesuffix("A"))
    if transform := _to_srgb(frame.icc_profile, image.mode):
        image = transform.apply(image)
    image = image.convert("RGBA")
    if alpha is not None:
        image.putalpha(_to_image(alpha, "L"))
    return image


def _to_bytes(samples: np.ndarray, window: Window) -> np.ndarray:
    low, high = window
    if samples.dtype == np.uint8 and (low, high) == (0, 255):
        return samples
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        precision = np.float32 if samples.itemsize <= 2 else np.float64
        levels: np.ndarray = samples.astype(precision)
        levels -= low
        levels /= high - low
        levels *= 255
        levels += 0.5
    return np.fmin(np.fmax(levels, 0), 255).astype(np.uint8)  # unlike clip, these remove NaN


def _to_image(levels: np.ndarray, mode: str) -> Image.Image:
    return Image.frombytes(mode, (levels.shape[1], levels.shape[0]), levels.tobytes())


@lru_cache(maxsize=16)
def _to_srgb(profile: bytes | None, mode: str) -> ImageCms.ImageCmsTransform | None:
    """None if there is no profile, or a broken one, which a browser would ignore too."""
    if not profile:
        return None
    try:
        # Without its cache of the last pixel, threads can share a transform.
        return ImageCms.buildTransform(
            io.BytesIO(profile),
            ImageCms.createProfile("sRGB"),
            mode,
            "RGB",
            flags=ImageCms.Flags.NOCACHE,
        )
    except ImageCms.PyCMSError:
        return None
