"""Format TPD for Pillow. Importing this module registers it."""

import warnings
from dataclasses import fields, replace
from typing import IO, Any

from PIL import Image, ImageFile, ImagePalette

from tcodec.container.file import MAGIC, read_header
from tcodec.container.metadata import from_chunks
from tcodec.container.mode import Mode
from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles import pillow_images
from tcodec.pipeline import decoder
from tcodec.pipeline.options import EncodeOptions


class TpdImageFile(ImageFile.ImageFile):
    format = "TPD"
    format_description = "tcodec image"
    n_frames = 1
    is_animated = False
    bits = 8
    """Of a sample in the file."""

    def _open(self) -> None:
        assert self.fp is not None
        header = read_header(self.fp)
        self._size = header.width, header.height
        self._mode = pillow_images.pillow_mode(header.mode)
        self.bits = header.mode.bits
        self.info.update(from_chunks(header.chunks).present())
        if header.mode is Mode.PALETTE:
            palette = decoder.palette_of(header)
            self.palette = ImagePalette.raw("RGB", palette[:, :3].tobytes())
            self.info.update(pillow_images.pillow_transparency(palette))

    # With no tiles listed, ImageFile.Parser collects the whole file before it calls this.
    def load(self) -> Any:
        if self._im is None:
            picture = decoder.decode_picture(self._read())
            if picture.mode.deep_colour:
                warnings.warn(
                    f"Pillow holds only 8 of the 16 bits of this {self.mode} image. "
                    "tcodec.decode returns them all.",
                    stacklevel=2,
                )
            self.im = pillow_images.to_pillow(picture).im
            self.readonly = 0
            super().verify()  # lets go of the file
        return Image.Image.load(self)

    def verify(self) -> None:
        """Check the checksum, which covers the whole file."""
        try:
            decoder.parse(self._read())
        finally:
            super().verify()

    def _read(self) -> bytes:
        if self.fp is None:
            raise OSError(
                "The image's file is closed. Open it again, and load it while it is open."
            )
        self.fp.seek(0)
        return self.fp.read()


def _accept(prefix: bytes) -> bool:
    return prefix.startswith(MAGIC)


def _save(image: Image.Image, stream: IO[bytes], filename: str | bytes) -> None:
    from tcodec.imagefiles.modes import to_picture
    from tcodec.imagefiles.tags import overridden
    from tcodec.pipeline.encoder import encode_picture

    given = image.encoderinfo
    if appended := list(given.get("append_images") or ()):
        raise UnsupportedImageError(
            f"A .tpd file holds one frame, not {1 + len(appended)} frames. Save each by itself."
        )
    # As in Pillow's own formats, options that are meant for another format are passed over.
    names = (field.name for field in fields(EncodeOptions))
    options = EncodeOptions(**{name: given[name] for name in names if given.get(name) is not None})
    picture = to_picture(image)
    picture = replace(picture, metadata=overridden(picture.metadata, picture.mode, given))
    stream.write(encode_picture(picture, options))


Image.register_open(TpdImageFile.format, TpdImageFile, _accept)
Image.register_save(TpdImageFile.format, _save)
Image.register_save_all(TpdImageFile.format, _save)
Image.register_extension(TpdImageFile.format, ".tpd")
Image.register_mime(TpdImageFile.format, "image/x-tpd")
