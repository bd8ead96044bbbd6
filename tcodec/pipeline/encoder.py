"""From a picture to a .tpd file: the choice of method, and the goal that the caller set."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tcodec import dictionary as dictionaries
from tcodec.container.file import CHECKSUM_BYTES, Method, write_file
from tcodec.container.mode import Mode
from tcodec.errors import TargetError
from tcodec.image.distortion import psnr
from tcodec.image.layout import LossySettings
from tcodec.image.picture import Picture
from tcodec.imagefiles.tags import stripped
from tcodec.methods.flat import coder as flat
from tcodec.methods.mixtures import coder as mixtures
from tcodec.methods.table import decode_payload, lossy_coder, lossy_method
from tcodec.pipeline import metadata_budget, rate
from tcodec.pipeline.exact import exact_file
from tcodec.pipeline.headers import picture_header
from tcodec.pipeline.lossless_estimate import lossless_floor
from tcodec.pipeline.options import DEFAULT_QUALITY, EncodeOptions, thread_count

# Above this quality a lossless file may be the smaller even for a photograph.
_NEAR_LOSSLESS = 100


def encode_picture(picture: Picture, options: EncodeOptions) -> bytes:
    if options.strip:
        picture = replace(picture, metadata=stripped(picture.metadata))
    picture = replace(picture, metadata=metadata_budget.within_limit(picture.metadata))
    if options.exact:
        return exact_file(picture, options)
    if options.max_bytes is not None:
        cap = int(options.max_bytes)
        return metadata_budget.within_max_bytes(
            picture, cap, lambda fitted: _within_size(_Candidates(fitted, options), cap)
        )
    return encode_frame(picture, options)


def encode_frame(
    picture: Picture,
    options: EncodeOptions,
    references: Sequence[np.ndarray] = (),
    quality: float | None = None,
) -> bytes:
    """At the PSNR or the quality of `options`, or at `quality`, which may lie beyond 0 to 100.

    With `references`, the file's lossy payload decodes only in a stack that gives it those.
    """
    candidates = _Candidates(picture, options, references)
    if candidates.always_exact or options.psnr == math.inf:
        return candidates.exact
    if options.psnr is not None:
        return _above_psnr(candidates, float(options.psnr))
    if quality is None:
        quality = DEFAULT_QUALITY if options.quality is None else float(options.quality)
    return candidates.or_exact(candidates.lossy(quality), quality)


class _Candidates:
    """The files that a picture can become when loss is allowed."""

    def __init__(
        self, picture: Picture, options: EncodeOptions, references: Sequence[np.ndarray] = ()
    ) -> None:
        self.options, self.references = options, references
        self.threads = thread_count(options.threads)
        self.dictionary = dictionaries.resolve(options.dictionary)
        self.method = lossy_method(self.dictionary)
        self.picture = picture.continuous()
        # Lossy coding adapts to the range that 16-bit samples use, but not 8-bit ones or alpha.
        if self.picture.mode.bits == 8 or self.picture.mode.alpha:
            self.picture = self.picture.in_full_range()
        # A palette is looked up for both, so that the mode does not depend on which file wins.
        self.exact_picture = picture if picture.mode is Mode.BILEVEL else self.picture
        self.always_exact = picture.mode is Mode.BILEVEL or flat.is_flat(self.picture.pixels)

    @cached_property
    def exact(self) -> bytes:
        return exact_file(self.exact_picture, self.options)

    @cached_property
    def header(self) -> bytes:
        embed = self.options.embed_dictionary
        return picture_header(self.picture, self.method, self.dictionary, embed)

    def lossy(self, quality: float) -> bytes:
        options, picture = self.options, self.picture
        alpha_quality = None if options.alpha_quality is None else float(options.alpha_quality)
        settings = LossySettings(quality, alpha_quality, int(options.effort), options.tune)
        arguments = picture.pixels, picture.layout, self.dictionary, settings, self.threads
        if self.references:
            return write_file(self.header, mixtures.encode(*arguments, self.references))
        payload = lossy_coder(self.method).encode(*arguments)
        return write_file(self.header, payload)

    def psnr(self, data: bytes) -> float:
        layout = self.picture.layout
        payload = memoryview(data)[len(self.header) : -CHECKSUM_BYTES]
        pixels = decode_payload(
            self.method,
            payload,
            layout,
            self.dictionary,
            None,
            self.threads,
            references=self.references,
        )
        unused_range = 20 * math.log10((2**layout.bits - 1) / self.picture.max_value)
        return psnr(self.picture.pixels, pixels, layout) - unused_range

    def exact_may_match(self, size: int, quality: float = 0) -> bool:
        """Whether the exact file has a chance against a lossy one of `size` bytes."""
        if self.method is Method.GRID:  # chosen to see that method, not to save bytes
            return False
        payload = size - len(self.header)
        return quality > _NEAR_LOSSLESS or payload >= lossless_floor(self.picture.pixels)

    def or_exact(self, data: bytes, quality: float) -> bytes:
        if self.exact_may_match(len(data), quality) and len(self.exact) <= len(data):
            return self.exact
        return data


def _within_size(candidates: _Candidates, max_bytes: int) -> bytes:
    promising = candidates.always_exact or candidates.exact_may_match(max_bytes)
    if promising and len(candidates.exact) <= max_bytes:
        return candidates.exact
    layout = candidates.picture.layout
    trial = rate.fit_size(candidates.lossy, max_bytes, layout.width * layout.height)
    fits = len(trial.data) <= max_bytes
    promising = not fits or candidates.exact_may_match(max_bytes, trial.quality)
    if promising and len(candidates.exact) <= max_bytes:
        return candidates.exact
    if fits:
        return trial.data
    smallest = min(len(trial.data), len(candidates.exact))
    options, picture = candidates.options, candidates.picture
    remedies = {
        "strip its metadata": stripped(picture.metadata) != picture.metadata,
        "leave the dictionary out": options.embed_dictionary,
        "give an alpha quality": picture.mode.alpha and options.alpha_quality is None,
    }
    ways_out = ["Allow that many", *(text for text, helps in remedies.items() if helps)]
    raise TargetError(
        f"The image does not fit in {max_bytes} bytes: its smallest file has {smallest} bytes. "
        f"{', '.join(ways_out)}, or scale the image down."
    )


def _above_psnr(candidates: _Candidates, target: float) -> bytes:
    trial = rate.fit_psnr(candidates.lossy, candidates.psnr, target)
    return candidates.or_exact(trial.data, trial.quality) if trial.slack >= 0 else candidates.exact
