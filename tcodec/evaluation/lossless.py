"""Lossless and bounded coding beside the peers: bytes of whole files, and time on one thread."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import imagecodecs
import numpy as np

import tcodec
from tcodec.dictionary import resolve
from tcodec.errors import OptionError, TcodecError
from tcodec.imagefiles.modes import to_pixels
from tcodec.methods.predictive.coder import uses
from tcodec.pipeline.sources import open_image

Result = TypeVar("Result")


@dataclass(frozen=True)
class Codec:
    name: str
    encode: Callable[[np.ndarray], bytes | bytearray]
    decode: Callable[[bytes], np.ndarray]
    max_error: int = 0


@dataclass(frozen=True)
class Measurement:
    bytes: int
    pixels: int
    encode_seconds: float
    decode_seconds: float


@dataclass
class Results:
    """By codec, then by image. The first codec is the one that the others are compared with."""

    measurements: dict[str, dict[str, Measurement]]
    problems: list[tuple[str, str]] = field(default_factory=list)

    def ratio(self, codec: str, other: str, figure: str) -> float:
        """Over the images that both could code."""
        ours, theirs = self.measurements[codec], self.measurements[other]
        shared = ours.keys() & theirs.keys()
        sums = [sum(getattr(side[name], figure) for name in shared) for side in (ours, theirs)]
        return sums[0] / max(sums[1], 1e-9)

    def table(self) -> tuple[list[str], list[list[str]]]:
        first = next(iter(self.measurements))
        header = ["Codec", "Images", "Bytes", "Bits a pixel", f"Bytes over {first}'s"]
        rows = []
        for codec, images in self.measurements.items():
            if not images:
                continue
            size, pixels, *seconds = np.sum([list(vars(m).values()) for m in images.values()], 0)
            row = [codec, str(len(images)), f"{size:,.0f}", f"{8 * size / pixels:.3f}"]
            row.append(f"{self.ratio(codec, first, 'bytes'):.3f}")
            rows.append(row + [f"{pixels / 1e6 / max(each, 1e-9):.1f}" for each in seconds])
        return [*header, "Encoding, MP/s", "Decoding, MP/s"], rows


def own_codec(effort: int, max_error: int = 0, dictionary: str | None = None) -> Codec:
    name = "tcodec"
    if dictionary is not None:
        if not uses(found := resolve(dictionary)):
            raise OptionError(f"{found.label} was not trained with --lossless. Leave it out.")
        name += f" with {found.label}"
    encode = partial(tcodec.encode, max_error=max_error, effort=effort, threads=1)
    decode = partial(tcodec.decode, dictionary=dictionary, threads=1)
    return Codec(name, partial(encode, dictionary=dictionary or "photo"), decode, max_error)


def peers(max_error: int = 0) -> dict[str, Codec]:
    """By their names on the command line. Only JPEG-LS can use the bound."""
    return {
        "png": Codec("PNG", imagecodecs.png_encode, imagecodecs.png_decode),
        "webp": Codec("WebP", _webp_encode, imagecodecs.webp_decode),
        "jxl": Codec(
            "JPEG XL",
            partial(imagecodecs.jpegxl_encode, lossless=True, effort=7, numthreads=1),
            partial(imagecodecs.jpegxl_decode, numthreads=1),
        ),
        "jpeg-ls": Codec(
            "JPEG-LS", partial(_jpeg_ls_encode, max_error), imagecodecs.jpegls_decode, max_error
        ),
    }


def evaluate(
    paths: Iterable[Path],
    codecs: Sequence[Codec],
    advance: Callable[[int], object] = lambda _: None,
) -> Results:
    """The codecs take turns on each image, so that a change of load touches all alike."""
    results = Results({codec.name: {} for codec in codecs})
    for codec in codecs:  # loads its modules and its dictionary
        codec.decode(bytes(codec.encode(np.indices((32, 32, 3), np.uint8).sum(0, np.uint8) // 8)))
    for path in paths:
        try:
            pixels, _ = to_pixels(open_image(path))
        except (TcodecError, OSError) as error:
            results.problems.append((str(path), str(error)))
        else:
            array = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
            for codec in codecs:
                try:
                    results.measurements[codec.name][str(path)] = _measure(codec, array)
                except (ValueError, RuntimeError) as error:
                    results.problems.append((f"{path} by {codec.name}", str(error)))
        advance(1)
    return results


def _measure(codec: Codec, array: np.ndarray) -> Measurement:
    data, encoding = _timed(partial(codec.encode, array))
    decoded, decoding = _timed(partial(codec.decode, bytes(data)))
    if decoded.shape != array.shape:
        raise ValueError("It does not give back these channels.")
    if (np.maximum(decoded, array) - np.minimum(decoded, array)).max() > codec.max_error:
        raise ValueError("It does not give back the samples.")
    return Measurement(len(data), array.shape[0] * array.shape[1], encoding, decoding)


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _webp_encode(array: np.ndarray) -> bytes:
    if array.dtype != np.uint8 or array.shape[2:] not in ((3,), (4,)):
        raise ValueError("It holds only 8-bit colour.")
    return bytes(imagecodecs.webp_encode(array, lossless=True, numthreads=1))


def _jpeg_ls_encode(max_error: int, array: np.ndarray) -> bytes:
    return bytes(imagecodecs.jpegls_encode(array, level=max_error))
