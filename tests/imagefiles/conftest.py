import io
import struct
import warnings
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from tcodec.pipeline import conversion
from tcodec.pipeline.options import DecodeOptions, EncodeOptions
from tcodec.pipeline.sources import read_source


class Files:
    """Draws small files, and converts them as the command does."""

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()

    def noise(self, *shape, peak=255, dtype=None):
        dtype = dtype or (np.uint8 if peak < 256 else np.uint16)
        samples = np.random.default_rng(0).integers(0, peak + 1, shape).astype(dtype)
        samples.flat[-1] = peak
        return samples

    def saved(self, name, pixels=None, **options):
        stream = io.BytesIO()
        pixels = self.noise(8, 12, 3) if pixels is None else pixels
        image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
        image.save(stream, name, **options)
        return stream.getvalue()

    def tiff(self, samples, **options):
        stream = io.BytesIO()
        tifffile.imwrite(stream, samples, **options)
        return stream.getvalue()

    def png(self, *chunks, base=None):
        """With these types and contents after the header."""
        base = base or self.saved("PNG")
        parts = (
            struct.pack(">I", len(data)) + kind + data + zlib.crc32(kind + data).to_bytes(4)
            for kind, data in chunks
        )
        return base[:33] + b"".join(parts) + base[33:]

    def jpeg(self, *segments, **options):
        """With these markers and contents after the JFIF segment."""
        base = self.saved("JPEG", **options)
        parts = (struct.pack(">BBH", 255, code, len(data) + 2) + data for code, data in segments)
        return base[:20] + b"".join(parts) + base[20:]

    def box(self, kind, contents):
        return (8 + len(contents)).to_bytes(4) + kind + contents

    def read(self, data):
        return read_source(io.BytesIO(data))

    def left_out(self, data):
        return "; ".join(f"{kind.value}: {what}" for kind, what in self.read(data).left_out)

    def encoded(self, data, **options):
        out = io.BytesIO()
        settings = EncodeOptions(**(options or {"lossless": True, "effort": 1}))
        conversion.encode_file(io.BytesIO(data), out, settings)
        return out.getvalue()

    def decoded(self, data, suffix, **options):
        out = io.BytesIO()
        conversion.decode_file(io.BytesIO(data), out, DecodeOptions(suffix=suffix, **options))
        return out.getvalue()

    def through(self, data, suffix):
        """To .tpd and on to another format, with no warning on the way."""
        with warnings.catch_warnings(action="error"):
            return self.decoded(self.encoded(data), suffix)

    def page(self, data):
        return tifffile.TiffFile(io.BytesIO(data)).pages.first

    def image(self, data):
        return Image.open(io.BytesIO(data))


@pytest.fixture(scope="session")
def files():
    return Files()
