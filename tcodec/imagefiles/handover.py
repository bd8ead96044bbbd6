"""Where a source goes that is not one ordinary picture."""

from typing import IO, TYPE_CHECKING

import numpy as np
from PIL import Image

from tcodec.container.metadata import Metadata
from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles.source_file import Omission, Stack

if TYPE_CHECKING:
    import tifffile


def tiff(file: "tifffile.TiffFile", left_out: list[Omission]) -> Stack:
    raise _refusal(f"samples of type {file.series[0].dtype} and shape {file.series[0].shape}")


def npy(stream: IO[bytes], left_out: list[Omission]) -> Stack:
    raise _refusal("an array")


def animation(image: Image.Image, metadata: Metadata, left_out: list[Omission]) -> Stack:
    raise _refusal(f"{getattr(image, 'n_frames', 1)} frames")


def array(samples: np.ndarray, axes: str | None, metadata: Metadata) -> Stack:
    raise _refusal(f"samples of type {samples.dtype} and shape {samples.shape}")


def _refusal(what: str) -> UnsupportedImageError:
    return UnsupportedImageError(f"The file holds {what}, and not one picture. Split it first.")
