"""Method 4: pixels to a payload. See formats/mixtures.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image

from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary, is_bundled
from tcodec.image.layout import Box, Layout, LossySettings
from tcodec.methods.mixtures import perceptual
from tcodec.methods.mixtures.exemplars import basis_of
from tcodec.methods.patches.coder import check_room
from tcodec.methods.patches.colour import LUMA_CHROMA, Transform, is_cmyk
from tcodec.methods.patches.effort import EFFORTS, Effort
from tcodec.methods.patches.model import check_model, naming_faults
from tcodec.methods.patches.planes import Planes
from tcodec.methods.patches.steps import plane_steps
from tcodec.methods.patches.tile import Quantisation, References, cost_in_bytes, encode_tile
from tcodec.methods.predictive import coder as exact
from tcodec.methods.tiles import WHOLE_UP_TO, all_tiles, join_parts, map_threads
from tcodec.native import patches

_LARGE_TILES, _HAS_PREVIEW = 1, 2
_LARGE_TILE = 2048
# Large tiles let text repeat from further away, but slow down regions and leave threads idle.
_MOST_PIXELS_IN_LARGE_TILES = 20_000_000
_PROBED_TILES = 6
# A small image is first coded quickly with the exemplars and without, since it may be like none.
MOST_PIXELS_TRIED_BOTH_WAYS = 128 * 128
_NO_LIMIT = 1e9
_PREVIEW_FACTOR = 8
_PREVIEW_BAND = 32 * _PREVIEW_FACTOR  # rows that are copied at once
_LEAST_PIXELS_WITH_PREVIEW = 4_000_000
_PREVIEW_QUALITY = 32
_MOST_PREVIEW_SHARE = 0.08  # of the bytes; a file that would grow more goes without


def encode(
    pixels: np.ndarray,
    layout: Layout,
    dictionary: Dictionary,
    settings: LossySettings,
    threads: int,
    references: Sequence[np.ndarray] = (),
    *,
    nested: bool = False,
) -> bytes:
    """The first of `references`, if there is one, is the previous frame as it decodes.

    A `nested` payload is an exemplar or a preview, and refers to no exemplar.
    """
    check_room(layout)
    check_model(dictionary)
    transform = transform_for(pixels, layout, dictionary, settings)
    steps, rate_factor = plane_steps(settings, transform)
    visual = settings.tune == "visual"
    trained = not (nested or is_bundled(dictionary))
    tune = perceptual.COLLECTION_TUNE if trained else perceptual.TUNE
    has_exemplars = not nested and basis_of(dictionary) is not None
    if has_exemplars and layout.width * layout.height <= MOST_PIXELS_TRIED_BOTH_WAYS:
        has_exemplars = _exemplars_help(transform.to_planes(pixels), dictionary, transform, steps)
    effort = effort_for(settings.effort, trained, has_exemplars or bool(references))
    effort = effort._replace(rate_weight=effort.rate_weight * rate_factor)
    header = transform.to_bytes()
    repeats = repeating_share(pixels, layout, transform) if effort.least_repeats < 1 else 0
    shared = References(
        copies=repeats >= effort.least_repeats or has_exemplars,
        exemplars=dictionary if has_exemplars else None,
        form=transform.form,
        previous_frame=patches.Reference(np.ascontiguousarray(references[0]), layout, header)
        if references
        else None,
    )
    area = layout.width * layout.height
    large = (
        repeats >= EFFORTS[5].least_repeats
        and area <= _MOST_PIXELS_IN_LARGE_TILES
        and not has_exemplars
    )

    def encode_box(box: Box) -> bytes:
        sources = transform.to_planes(pixels[box.slices])
        quantisation = Quantisation(steps)
        if visual:
            quantisation = perceptual.visual_quantisation(
                sources.samples, steps, settings.quality, tune
            )
        placed = shared._replace(left=box.left, top=box.top)
        with naming_faults(dictionary):
            return encode_tile(dictionary, sources, quantisation, effort, placed)

    parts = map_threads(
        encode_box, all_tiles(layout, _LARGE_TILE) if large else all_tiles(layout), threads
    )
    if transform.exact_alpha:
        parts.append(exact.encode(pixels[..., -1:], layout.one_channel, settings.effort, threads))
    if max(layout.width, layout.height) > WHOLE_UP_TO:
        wanted = visual and area >= _LEAST_PIXELS_WITH_PREVIEW and not references
        preview = _preview(pixels, layout, dictionary, settings, threads) if wanted else None
        if preview and len(preview) > _MOST_PREVIEW_SHARE * sum(map(len, parts)):
            preview = None
        header += write_varint(_LARGE_TILES * large + _HAS_PREVIEW * bool(preview))
        if preview:
            header += write_varint(len(preview)) + preview
    return header + join_parts(parts)


def transform_for(
    pixels: np.ndarray, layout: Layout, dictionary: Dictionary, settings: LossySettings
) -> Transform:
    transform = Transform.fit(pixels, layout, settings.alpha_quality is not None)
    if layout.channels < 3:
        return transform
    if settings.tune == "visual" and not is_cmyk(layout):
        return replace(transform, angle=LUMA_CHROMA)
    basis = basis_of(dictionary)
    return replace(transform, angle=basis.angle) if basis else transform


def effort_for(level: int, trained: bool, with_pictures: bool) -> Effort:
    """`with_pictures` tells whether there are exemplars or a previous frame."""
    effort = EFFORTS[level]
    if with_pictures:  # most patches are then searched twice, with a mixture and without
        effort = effort._replace(tries=(effort.tries + 2) // 3, margin=effort.margin / 2)
        # A previous frame has the usual errors already. Charging for those would make every frame
        # pay for the texture that the first gave up, so only false detail is charged for.
        return effort if trained else effort._replace(local_limit=_NO_LIMIT)
    if trained:  # it may take the time that exemplars would
        return effort._replace(
            tries=2 * effort.tries, margin=1.4 * effort.margin, patch_bits=effort.patch_bits / 2
        )
    # Only a codec that expects certain content must take care where it meets something else.
    return effort._replace(local_weight=0)


def _exemplars_help(
    sources: Planes, dictionary: Dictionary, transform: Transform, steps: list[int]
) -> bool:
    def cost(references: References) -> float:
        decoded, effort = sources.blank(), EFFORTS[1]
        with naming_faults(dictionary):
            payload = encode_tile(
                dictionary, sources, Quantisation(steps), effort, references, decoded
            )
        return cost_in_bytes(sources, decoded, len(payload), steps[-1], effort)

    return cost(References(False, dictionary, transform.form)) < 0.99 * cost(References())


def repeating_share(pixels: np.ndarray, layout: Layout, transform: Transform) -> float:
    """The greatest among a few tiles, by the green or the grey channel."""
    tiles = all_tiles(layout)
    channel = pixels[..., 1 if layout.channels > 2 else 0]
    scale = np.float32(4080 / max(1, transform.high - transform.low))
    shares = [
        patches.repeating_share(((channel[box.slices] - transform.low) * scale).astype(np.int16))
        for box in tiles[:: -(-len(tiles) // _PROBED_TILES)]
    ]
    return max(shares)


def _preview(
    pixels: np.ndarray,
    layout: Layout,
    dictionary: Dictionary,
    settings: LossySettings,
    threads: int,
) -> bytes | None:
    """A payload of the image at an eighth of its size, for thumbnails."""
    if layout.alpha or layout.bits != 8:
        return None
    small = _reduced(pixels)
    return encode(
        small,
        replace(layout, width=small.shape[1], height=small.shape[0]),
        dictionary,
        replace(settings, quality=min(_PREVIEW_QUALITY, settings.quality + 10), tune="psnr"),
        threads,
        nested=True,
    )


def _reduced(pixels: np.ndarray) -> np.ndarray:
    """The mean of each square of 8-bit samples."""

    def reduce(band: np.ndarray) -> np.ndarray:
        planes = (Image.fromarray(np.ascontiguousarray(plane)) for plane in np.moveaxis(band, 2, 0))
        return np.dstack([np.asarray(plane.reduce(_PREVIEW_FACTOR)) for plane in planes])

    tops = range(0, len(pixels), _PREVIEW_BAND)
    return np.vstack([reduce(pixels[top : top + _PREVIEW_BAND]) for top in tops])
