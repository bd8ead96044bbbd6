"""PBM, PGM and PPM, with any largest value."""

import io

import numpy as np

from tcodec.container.mode import Mode
from tcodec.image.picture import Picture, strips


def write(picture: Picture) -> bytes:
    height, width, channels = picture.pixels.shape
    lines = (line for comment in picture.metadata.comments or () for line in comment.splitlines())
    header = b"".join(b"# %b\n" % line for line in lines) + b"%d %d\n" % (width, height)
    if picture.mode is Mode.BILEVEL:  # in which 1 is black
        return b"P4\n" + header + np.packbits(picture.pixels[..., 0] == 0, axis=1).tobytes()
    peak = picture.max_value
    stream = io.BytesIO()
    stream.write(b"P%d\n%b%d\n" % (5 if channels == 1 else 6, header, peak))
    for rows in strips(width, height):
        samples = np.minimum(picture.pixels[rows], peak)
        stream.write(samples.astype(">u2" if peak > 255 else "u1").tobytes())
    return stream.getvalue()
