"""The same part of an image from each codec, at equal file size."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from tcodec.evaluation.curves import Codec, as_pixels
from tcodec.evaluation.results import ImageResult
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.sizing import encode_near
from tcodec.image.distortion import psnr
from tcodec.image.layout import Box
from tcodec.pipeline.sources import open_image

_SIDE = 144
# A codec whose smallest point is this far above the others' cannot be shown at a telling size.
_OUT_OF_REACH = 3.0


class Crop(NamedTuple):
    """Eight-bit pixels for display. The size and the PSNR are those of the whole image."""

    codec: Codec | None
    pixels: np.ndarray
    size: int = 0
    psnr: float = 0


def equal_size_crops(image: ImageResult) -> list[Crop]:
    """The original and then each codec, near the least size that they all reach."""
    # Of two tunings the later is the one meant for looks.
    codecs = {codec.name: codec for codec, curve in image.curves.items() if curve.points}
    least = {c: min(point.size for point in image.curves[c].points) for c in codecs.values()}
    if not least:
        return []
    usual = float(np.median(list(least.values())))
    size = max(size for size in least.values() if size <= _OUT_OF_REACH * usual)
    sample = Sample.of(open_image(image.path))
    box = _busiest_box(sample)
    original = sample.pixels[box.slices]
    crops = [Crop(None, _displayable(original, original, sample))]
    for codec in least:
        if least[codec] <= size:
            _, data = encode_near(codec, sample, size, image.curves[codec].points)
            decoded = as_pixels(codec.decode(data), sample)
            shown = _displayable(decoded[box.slices], original, sample)
            crops.append(Crop(codec, shown, len(data), psnr(sample.pixels, decoded, sample.layout)))
    return crops


def _busiest_box(sample: Sample) -> Box:
    """The square with the most detail, where codecs differ most."""
    height, width = min(_SIDE, sample.layout.height), min(_SIDE, sample.layout.width)
    plane = sample.pixels.mean(axis=2, dtype=np.float32)
    detail = uniform_filter(np.abs(plane - uniform_filter(plane, 3)), (height, width))
    corners = detail[height // 2 :, width // 2 :][
        : sample.layout.height - height + 1, : sample.layout.width - width + 1
    ]
    top, left = map(int, np.unravel_index(corners.argmax(), corners.shape))
    return Box(left, top, left + width, top + height)


def _displayable(pixels: np.ndarray, original: np.ndarray, sample: Sample) -> np.ndarray:
    """Sixteen-bit colour is stretched so that the original's range fills eight bits."""
    if sample.layout.bits == 16:
        colours = sample.layout.channels - sample.layout.alpha
        low, high = float(original[..., :colours].min()), float(original[..., :colours].max())
        stretched = (pixels[..., :colours] - low) * (255 / max(high - low, 1))
        pixels = np.dstack([stretched, pixels[..., colours:] / 257]).clip(0, 255).round()
    return np.array(pixels[..., 0] if pixels.shape[2] == 1 else pixels, np.uint8)
