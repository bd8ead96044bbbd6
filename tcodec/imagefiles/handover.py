"""Where a source goes that is not one ordinary picture."""

from dataclasses import replace
from typing import IO, TYPE_CHECKING

import numpy as np
from PIL import Image

from tcodec.container.metadata import Metadata
from tcodec.image.stack import Series, Stack
from tcodec.imagefiles.modes import to_picture
from tcodec.imagefiles.source_file import Omission
from tcodec.imagefiles.stacks.animations import read_animation
from tcodec.imagefiles.stacks.npy import read_npy

if TYPE_CHECKING:
    import tifffile


def tiff(file: "tifffile.TiffFile", left_out: list[Omission]) -> Stack:
    from tcodec.imagefiles.stacks.tiff_reader import read_tiff

    return read_tiff(file, left_out)


def npy(stream: IO[bytes], left_out: list[Omission]) -> Stack:
    return read_npy(stream, left_out)


def animation(image: Image.Image, metadata: Metadata, left_out: list[Omission]) -> Stack:
    return read_animation(image, metadata, to_picture)


def array(samples: np.ndarray, axes: str | None, metadata: Metadata) -> Stack:
    return Stack((replace(Series.of_array(samples, axes), metadata=metadata),))
