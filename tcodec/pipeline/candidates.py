"""The files that a picture can become when loss is allowed: lossy, bounded or exact."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcodec import dictionary as dictionaries
from tcodec.container.file import Method, read_file, write_file
from tcodec.container.mode import Mode
from tcodec.image.distortion import mean_squared_error, psnr
from tcodec.image.layout import QUALITY_RANGE, LossySettings
from tcodec.image.picture import Picture
from tcodec.lazy import lazy_property
from tcodec.methods.flat import coder as flat
from tcodec.methods.mixtures import coder as mixtures
from tcodec.methods.mixtures.exemplars import basis_of
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.steps import step_index
from tcodec.methods.table import decode_payload, lossy_coder, lossy_method, serves
from tcodec.pipeline.exact import exact_file
from tcodec.pipeline.headers import picture_header
from tcodec.pipeline.lossless_estimate import is_drawn, lossless_may_fit
from tcodec.pipeline.options import EFFORTS, EncodeOptions, thread_count

# The least share of the lossless file at effort 1 that a higher effort is likely to leave.
_LEAST_SHARE_OF_PHOTO, _LEAST_SHARE_OF_DRAWING = 0.8, 0.35
# Below this step index, most of the error comes from rounding samples to the planes' 13 bits.
_FINEST_USEFUL_STEP = 32
_STEPS_IN_OCTAVE = 32


class Candidates:
    """`references` are earlier frames as they decode, for method 4 alone."""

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
        self._exact_picture = picture if picture.mode is Mode.BILEVEL else self.picture
        self.always_exact = picture.mode is Mode.BILEVEL or flat.is_flat(self.picture.pixels)
        self._bounded_files: dict[int, bytes] = {}

    @property
    def has_other_pictures(self) -> bool:
        """Whether a lossy file may be predicted from exemplars or from an earlier frame."""
        return self.method is Method.MIXTURES and (
            bool(self.references) or basis_of(self.dictionary) is not None
        )

    @lazy_property
    def exact(self) -> bytes:
        """At the effort that was asked for, unless effort 1 happens to do better."""
        if self.options.effort == EFFORTS[0]:
            return self._quick_exact
        return min(exact_file(self._exact_picture, self.options), self._quick_exact, key=len)

    def lossy(self, quality: float) -> bytes:
        """A file whose error falls as `quality` rises, until it is exact."""
        if quality <= self._finest_quality:
            return self._from_planes(quality)
        # A few stray values, such as a hot pixel, leave the planes too few bits for the rest. The
        # lossless method with an error bound goes on from where they stop, and keeps those values.
        octaves = (self._step(self._finest_quality) - self._step(quality)) / _STEPS_IN_OCTAVE
        squared_error = self._finest_squared_error / 4**octaves
        # Errors spread evenly over −E..E have a mean square of E(E + 1)/3.
        bound = int(math.sqrt(0.25 + 3 * squared_error) - 0.5)
        if not bound or self.picture.mode.alpha:  # a bound would move alpha too
            return self.exact
        if bound not in self._bounded_files:
            # It needs no dictionary, and so opens anywhere without embedding one.
            options = EncodeOptions(
                max_error=bound, effort=self.options.effort, threads=self.threads
            )
            self._bounded_files[bound] = exact_file(self.picture, options)
        return self._bounded_files[bound]

    def psnr(self, data: bytes) -> float:
        picture = self.picture
        return psnr(picture.pixels, self.decode(data), picture.layout, picture.max_value)

    def decode(self, data: bytes) -> np.ndarray:
        header, payload = read_file(memoryview(data))
        return decode_payload(
            header.method,
            payload,
            self.picture.layout,
            self.dictionary if header.dictionary_id else None,
            threads=self.threads,
            max_error=header.max_error,
            references=self.references if header.method == self.method else (),
        )

    def exact_may_fit(self, size: int) -> bool:
        """Whether the exact file has a chance against one of `size` bytes that embeds nothing."""
        if self.method is Method.GRID:  # chosen to see that method, not to save bytes
            return False
        pixels, layout = self.picture.pixels, self.picture.layout
        trained = serves(self.dictionary, Method.PREDICTIVE)
        if not trained and not lossless_may_fit(pixels, layout, size - self._plain_header_size):
            return False
        share = _LEAST_SHARE_OF_DRAWING if trained or is_drawn(pixels) else _LEAST_SHARE_OF_PHOTO
        return share * len(self._quick_exact) <= size

    def or_exact(self, data: bytes) -> bytes:
        """The exact file if it is no larger. An embedded dictionary is no reason to try it."""
        size = len(data)
        if data.startswith(self._header):
            size -= len(self._header) - self._plain_header_size
        return self.exact if self.exact_may_fit(size) and len(self.exact) <= len(data) else data

    @lazy_property
    def _quick_exact(self) -> bytes:
        return exact_file(self._exact_picture, replace(self.options, effort=EFFORTS[0]))

    @lazy_property
    def _header(self) -> bytes:
        embed = self.options.embed_dictionary
        return picture_header(self.picture, self.method, self.dictionary, embed)

    @lazy_property
    def _plain_header_size(self) -> int:
        if self.options.embed_dictionary:
            return len(picture_header(self.picture, self.method, self.dictionary))
        return len(self._header)

    def _from_planes(self, quality: float) -> bytes:
        options, picture = self.options, self.picture
        alpha_quality = None if options.alpha_quality is None else float(options.alpha_quality)
        settings = LossySettings(quality, alpha_quality, int(options.effort), options.tune)
        given = picture.pixels, picture.layout, self.dictionary, settings, self.threads
        if self.references:
            return write_file(self._header, mixtures.encode(*given, self.references))
        return write_file(self._header, lossy_coder(self.method).encode(*given))

    @lazy_property
    def _transform(self) -> Transform:
        return Transform.fit(self.picture.pixels, self.picture.layout, lossy_alpha=False)

    def _step(self, quality: float) -> float:
        return step_index(quality, self._transform)

    @lazy_property
    def _finest_quality(self) -> float:
        """The highest quality whose step the planes can hold."""
        if self.picture.mode.bits == 8 or self.method is Method.GRID:
            return math.inf
        qualities = QUALITY_RANGE[1], 100, 0, QUALITY_RANGE[0]  # between which steps are linear
        return float(np.interp(_FINEST_USEFUL_STEP, list(map(self._step, qualities)), qualities))

    @lazy_property
    def _finest_squared_error(self) -> float:
        decoded = self.decode(self._from_planes(self._finest_quality))
        return mean_squared_error(self.picture.pixels, decoded, self.picture.layout)
