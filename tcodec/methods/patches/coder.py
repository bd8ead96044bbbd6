"""The patch method: pixels to a payload of tiles."""

import numpy as np

from tcodec.container import limits
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Box, Layout, LossySettings
from tcodec.methods.lossless import coder as lossless
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.effort import METHOD_0_EFFORTS
from tcodec.methods.patches.model import check_model
from tcodec.methods.patches.planes import BLOCK
from tcodec.methods.patches.steps import masking_offsets, plane_steps
from tcodec.methods.patches.tile import Quantisation, encode_tile
from tcodec.methods.tiles import all_tiles, join_parts, map_threads

_BLOCK_PIXELS = limits.PIXELS._replace(subject="The image, widened to whole blocks,")


def encode(
    pixels: np.ndarray,
    layout: Layout,
    dictionary: Dictionary,
    settings: LossySettings,
    threads: int,
) -> bytes:
    check_room(layout)
    check_model(dictionary)
    transform = Transform.fit(pixels, layout, settings.alpha_quality is not None)
    steps, rate_factor = plane_steps(settings, transform)
    effort = METHOD_0_EFFORTS[settings.effort]
    effort = effort._replace(rate_weight=effort.rate_weight * rate_factor, local_weight=0)

    def encode_box(box: Box) -> bytes:
        sources = transform.to_planes(pixels[box.slices])
        offsets = masking_offsets(sources.samples) if settings.tune == "visual" else None
        return encode_tile(dictionary, sources, Quantisation(steps, offsets), effort)

    parts = map_threads(encode_box, all_tiles(layout), threads)
    if transform.exact_alpha:
        parts.append(
            lossless.encode(pixels[..., -1:], layout.one_channel, settings.effort, threads)
        )
    return transform.to_bytes() + join_parts(parts)


def check_room(layout: Layout) -> None:
    """A thin image takes the memory and the time of whole blocks."""
    if min(layout.width, layout.height) < BLOCK:
        _BLOCK_PIXELS.check(max(layout.width, BLOCK) * max(layout.height, BLOCK))
