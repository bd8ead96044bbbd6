"""The patch method: pixels to a payload of tiles."""

import numpy as np

from tcodec.container import limits
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Box, Layout, LossySettings
from tcodec.methods.lossless import coder as lossless
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.model import model_of
from tcodec.methods.patches.planes import BLOCK
from tcodec.methods.patches.steps import masking_offsets, plane_steps
from tcodec.methods.tiles import all_tiles, join_parts, map_threads

_BLOCK_PIXELS = limits.PIXELS._replace(subject="The image, widened to whole blocks,")


def encode(
    pixels: np.ndarray,
    layout: Layout,
    dictionary: Dictionary,
    settings: LossySettings,
    threads: int,
) -> bytes:
    _check_room(layout)
    model = model_of(dictionary)
    transform = Transform.fit(pixels, layout, settings.alpha_quality is not None)
    steps, rate_factor = plane_steps(settings, transform)
    effort = EFFORTS[settings.effort]
    effort = effort._replace(rate_weight=effort.rate_weight * rate_factor)

    def encode_tile(box: Box) -> bytes:
        sources = transform.to_planes(pixels[box.slices])
        offsets = masking_offsets(sources.samples) if settings.tune == "visual" else None
        return model.encode(sources, steps, offsets, effort, sources.blank(), None)

    parts = map_threads(encode_tile, all_tiles(layout), threads)
    if transform.exact_alpha:
        parts.append(
            lossless.encode(pixels[..., -1:], layout.one_channel, settings.effort, threads)
        )
    return transform.to_bytes() + join_parts(parts)


def _check_room(layout: Layout) -> None:
    """A thin image takes the memory and the time of whole blocks."""
    if min(layout.width, layout.height) < BLOCK:
        _BLOCK_PIXELS.check(max(layout.width, BLOCK) * max(layout.height, BLOCK))
