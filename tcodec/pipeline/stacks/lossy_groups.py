"""Coding a group of frames with a lossy method."""

from dataclasses import dataclass, replace

import numpy as np

from tcodec import dictionary as dictionaries
from tcodec.container.fields import signed
from tcodec.container.file import Method, read_file
from tcodec.container.mode import Mode
from tcodec.container.stack_file import Blocks
from tcodec.container.varint import write_varint
from tcodec.image.distortion import unused_range
from tcodec.image.picture import Picture
from tcodec.image.stack import Series
from tcodec.methods.predictive import coder as predictive
from tcodec.methods.table import decode_payload, lossy_method
from tcodec.pipeline.encoder import encode_frame
from tcodec.pipeline.lossless_estimate import lossless_may_fit
from tcodec.pipeline.options import EFFORTS, EncodeOptions, thread_count
from tcodec.pipeline.stacks import cutting
from tcodec.pipeline.stacks.mappings import IntegerGrid
from tcodec.pipeline.stacks.pictures import COPY, PictureCoder, record, split_channels
from tcodec.pipeline.stacks.references import choose_references

# If an exact group at effort 1 is over so many times the lossy one, no higher effort is tried.
_PROMISING = 1.25


def takes_loss(series: Series) -> bool:
    """Booleans and indices are always exact, as are samples that loss would need rescaled."""
    metadata, alpha = series.metadata, series.mode is not None and series.mode.alpha
    rescaled = metadata.premultiplied or (metadata.max_value and (alpha or series.dtype == "u1"))
    return series.dtype.kind == "u" and not series.is_categorical and not rescaled


def options_for(series: Series, options: EncodeOptions) -> EncodeOptions:
    """A floor in decibels counts from `max_value`, and the coder of a frame from 65535."""
    if options.psnr is None:
        return options
    return replace(options, psnr=options.psnr + unused_range(16, series.metadata.max_value))


def frame_cut(series: Series) -> cutting.Cut:
    return cutting.Cut(cutting.grouped(*series.frame_shape, series.dtype))


@dataclass(frozen=True)
class GroupCoder:
    """Each picture meets the goal of `options`, or has `quality` if rate control gives one."""

    blocks: Blocks
    mode: Mode | None
    options: EncodeOptions
    quality: float | None

    def encode(self, samples: np.ndarray) -> bytes:
        mode = self.mode or (Mode.GREY if samples.itemsize == 1 else Mode.GREY_16)
        frames = samples.reshape(-1, *self.blocks[:3])
        pictures = [picture for frame in frames for picture in split_channels(frame, mode)]
        period = len(pictures) // len(frames)
        start = [IntegerGrid().to_bytes(), bytes([0, mode.code]), write_varint(0), signed(0)]
        lossy = self._lossy_records(pictures, mode, period)
        return b"".join([*start, self._or_exact(lossy, pictures, mode, period)])

    def _or_exact(self, lossy: bytes, pictures: list[np.ndarray], mode: Mode, period: int) -> bytes:
        """Exact pictures predict each other better than lossy ones, and so may win as a group."""
        first = Picture(pictures[0], mode)
        if len(pictures) == 1 or not lossless_may_fit(first.pixels, first.layout, len(lossy)):
            return lossy
        if lossy_method(dictionaries.resolve(self.options.dictionary)) is Method.GRID:
            return lossy
        threads, files = thread_count(self.options.threads), [lossy]
        for effort in sorted({EFFORTS[0], int(self.options.effort)}):
            files.append(b"".join(PictureCoder(effort, threads).records(pictures, mode, period)))
            if len(files[-1]) > _PROMISING * len(lossy):
                break
        return min(reversed(files), key=len)

    def _lossy_records(self, pictures: list[np.ndarray], mode: Mode, period: int) -> bytes:
        related = choose_references(pictures, period, 1)
        parts: list[bytes] = []
        decoded: list[np.ndarray] = []
        for number, pixels in enumerate(pictures):
            # The method searches for what has moved, so even an unlike frame may be of use.
            distance = (related[number] or [period])[0]
            if distance > number:
                part, shown = self._code(Picture(pixels, mode), {}, False)
            elif np.array_equal(pixels, pictures[number - distance]):
                part, shown = record(COPY, [distance], b""), decoded[-distance]
            else:
                exact = np.array_equal(decoded[-distance], pictures[number - distance])
                part, shown = self._code(
                    Picture(pixels, mode), {distance: decoded[-distance]}, exact
                )
            parts.append(part)
            decoded.append(shown)
        return b"".join(parts)

    def _code(
        self, picture: Picture, references: dict[int, np.ndarray], after_exact: bool
    ) -> tuple[bytes, np.ndarray]:
        """A picture's record, and what it decodes to. `references` are by their distance."""
        options, layout = replace(self.options, embed_dictionary=False), picture.layout
        dictionary, threads = (
            dictionaries.resolve(options.dictionary),
            thread_count(options.threads),
        )
        used = references if lossy_method(dictionary) is Method.MIXTURES else {}
        data = encode_frame(picture, options, [*used.values()], self.quality)
        header, payload = read_file(memoryview(data))
        if header.method is not Method.MIXTURES:
            used = {}
        named, bound = bool(header.dictionary_id), header.max_error
        best = record(header.method, [*used], payload, named, max_error=bound)
        if references and (after_exact or header.lossless):  # a drawing, of which little may change
            pixels, earlier = picture.pixels, [*references.values()]
            changes = predictive.encode(
                pixels, layout, int(options.effort), threads, references=earlier
            )
            if len(changes) < len(payload):
                return record(Method.PREDICTIVE, [*references], changes), pixels
        if header.lossless:
            return best, picture.pixels
        given = header.method, payload, layout, dictionary if named else None, None, threads
        return best, decode_payload(*given, max_error=bound, references=[*used.values()])
