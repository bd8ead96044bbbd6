"""Exemplars, and Reference planes."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..container import File, Mode
from ..patches.colour import Transform
from ..patches.model import Folder
from ..patches.notation import clamp, rounded

THIS_TILE, PREVIOUS_FRAME, FIRST_EXEMPLAR = range(3)
LUMA, FIRST_CHROMA, SECOND_CHROMA, EXTRA = range(4)
SLOT_OF_ROLE = (LUMA, LUMA, FIRST_CHROMA, SECOND_CHROMA, EXTRA, LUMA)
TO_LUMA_CHROMA = np.array([[1880, 4661, 553], [4096, -4096, 0], [0, -4096, 4096]])

DecodePicture = Callable[[File], np.ndarray]
Planes = dict[int, np.ndarray]  # by slot


# Exemplars


class Exemplars(NamedTuple):
    pictures: list[File]
    angle: int = 0
    low: int = 0
    high: int = 0


def read_exemplars(arrays: Mapping[str, np.ndarray]) -> Exemplars:
    if "exemplars/table" not in arrays:
        return Exemplars([])
    folder = Folder(arrays).under("exemplars")
    table = folder.get("table", range(1, 2049), 7, dtype="int32").tolist()
    payloads = folder.get("payloads", range(2**31), dtype="uint8").astype(np.uint8).tobytes()
    angle, low, high = folder.get("basis", 3, dtype="int32").tolist()
    folder.require(0 <= angle < 32 and 0 <= low <= high < 2**16, "basis")
    pictures, start = [], 0
    for width, height, channels, bits, alpha, method, length in table:
        folder.require(0 < width < 2**15 and 0 < height < 2**15 and bits in (8, 16), "table")
        folder.require(channels in ((2, 4) if alpha else (1, 3, 4)), "table")
        folder.require(2 <= method <= 5 and 0 <= length <= len(payloads) - start, "table")
        mode, payload = Mode("", channels, bits, alpha != 0), payloads[start : start + length]
        pictures.append(File(mode, method, width, height, b"", {}, payload))
        start += length
    folder.require(sum(picture.width * picture.height for picture in pictures) <= 2**27, "table")
    return Exemplars(pictures, angle, low, high)


# Reference planes


class References:
    """The previous frame and the exemplars of one payload, as planes."""

    def __init__(
        self, file: File, transform: Transform, exemplars: Exemplars, decode: DecodePicture
    ) -> None:
        self.transform, self.exemplars, self.decode = transform, exemplars, decode
        self.made: dict[int, Planes] = {}
        self.numbers = [FIRST_EXEMPLAR + index for index in range(len(exemplars.pictures))]
        if file.references:
            self.made[PREVIOUS_FRAME] = to_planes(file.references[0], file.mode, transform)
            self.numbers.insert(0, PREVIOUS_FRAME)

    def plane(self, number: int, slot: int) -> np.ndarray | None:
        if number not in self.numbers:
            return None
        if number not in self.made:
            self.made[number] = self.unpack(self.exemplars.pictures[number - FIRST_EXEMPLAR])
        return self.made[number].get(slot)

    def unpack(self, picture: File) -> Planes:
        _, angle, low, high = self.exemplars
        mode, image = picture.mode, self.transform
        if mode.bits == 8:
            low, high = 0, 255
        lossy_alpha = mode.alpha and image.lossy_alpha
        transform = Transform(mode.bits, angle, lossy_alpha, low, high, image.luma_chroma)
        return to_planes(self.decode(picture), mode, transform)


def to_planes(pixels: np.ndarray, mode: Mode, transform: Transform) -> Planes:
    def sample(total: np.ndarray, gain: int) -> np.ndarray:
        return clamp(rounded(total * (2**25 // gain), 24), -4095, 4095)

    count = mode.channels - (mode.alpha and not transform.lossy_alpha)
    gain, forward = transform.gain(count), transform.basis(count).T
    if count > 2 and transform.luma_chroma:
        forward = TO_LUMA_CHROMA
    channels = pixels.astype(np.int64).transpose(2, 0, 1)
    centred, last = channels[: len(forward)] - transform.centre, channels[-1]
    if transform.lossy_alpha:
        centred = np.sign(centred) * (abs(centred) * last // transform.opaque)
    planes = dict(enumerate(sample(np.tensordot(forward, centred, 1), gain)))
    if transform.lossy_alpha:
        middle = (transform.opaque + 1) // 2
        planes[EXTRA] = sample(4096 * (last - middle), transform.alpha_gain(count))
    elif count == 4:
        planes[EXTRA] = sample(4096 * (last - transform.centre), gain)
    return planes
