"""What `tcodec.encode` makes of an array or a Pillow image: a picture or a stack."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from PIL import Image

from tcodec.errors import OptionError
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles.modes import to_picture
from tcodec.imagefiles.pillow_sources import read_pillow, returning_to_its_frame


@contextmanager
def content_of(
    image: Image.Image | np.ndarray, axes: str | None, strip: bool
) -> Iterator[Picture | Stack]:
    """An image with frames is read while this lasts, and then returns to its frame."""
    if isinstance(image, np.ndarray):
        is_picture = axes is None and _is_picture(image)
        yield to_picture(image) if is_picture else Stack.of_array(image, axes)
    elif axes is not None:
        raise OptionError("axes names the axes of a NumPy array. Leave it out, or pass an array.")
    elif isinstance(image, Image.Image):
        with returning_to_its_frame(image):
            source = read_pillow(image)
            yield source.content
        source.warn(strip=strip)
    else:
        yield to_picture(image)


def _is_picture(array: np.ndarray) -> bool:
    if array.ndim not in (2, 3) or not array.size:
        return False
    channels = array.shape[2] if array.ndim == 3 else 1
    if array.dtype == bool:
        return channels == 1
    return array.dtype.kind == "u" and array.itemsize <= 2 and channels <= 4
