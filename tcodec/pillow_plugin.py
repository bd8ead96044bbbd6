"""Format TPD for Pillow. Importing this module registers it."""

import io
import os
import warnings
from contextlib import suppress
from typing import IO, Any

from PIL import Image, ImageFile, ImagePalette

from tcodec.container.file import MAGIC, read_header
from tcodec.container.metadata import Metadata, from_chunks
from tcodec.container.mode import Mode
from tcodec.errors import LossWarning
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles import pillow_images
from tcodec.pipeline import decoder
from tcodec.pipeline.stacks import decoder as stacks


class TpdImageFile(ImageFile.ImageFile):
    format = "TPD"
    format_description = "tcodec image"
    _thumbnail_room = 0  # how many times smaller a running `thumbnail` may load the picture
    n_frames = 1
    is_animated = False
    bits = 8
    """Of a sample in the file."""
    file_metadata = Metadata()
    """All of it, where `info` has only what Pillow has names for."""
    stack: Stack | None = None
    """The frames of a file that is not one ordinary picture."""
    _frame = 0
    _reduction = 1

    def _open(self) -> None:
        assert self.fp is not None
        if stacks.is_stack(self.fp):
            self._fp, self.stack = self.fp, stacks.open_stack(self.fp)
            self.n_frames = self.stack.frame_count
            self.is_animated = self.n_frames > 1
            self._describe_frame(self.stack, 0)
            return
        header = read_header(self.fp)
        self._size = header.width, header.height
        palette = decoder.palette_of(header) if header.mode is Mode.PALETTE else None
        self._describe(header.mode, from_chunks(header.chunks), palette)

    def _describe(self, mode: Mode, metadata: Metadata, palette: Any) -> None:
        self._mode, self.bits = pillow_images.pillow_mode(mode), mode.bits
        self.file_metadata, self.info, self.palette = metadata, {}, None
        self.info.update(pillow_images.to_info(metadata))
        if palette is not None:
            self.palette = ImagePalette.raw("RGB", palette[:, :3].tobytes())
            self.info.update(pillow_images.pillow_transparency(palette))

    def _describe_frame(self, stack: Stack, frame: int) -> None:
        series = stack.series_of(frame)
        mode = series.picture_mode
        wide_mode = None if mode else pillow_images.wide_mode(series.dtype, series.frame_shape[2])
        self._describe(mode or Mode.GREY, series.metadata, series.palette)
        self._mode = wide_mode or self._mode
        self._frame, self._size = frame, series.frame_shape[1::-1]
        if stack.durations:
            self.info["duration"] = stack.durations[frame]
        if stack.loop is not None:
            self.info["loop"] = stack.loop

    def thumbnail(
        self,
        size: tuple[float, float],
        resample: Image.Resampling = Image.Resampling.BICUBIC,
        reducing_gap: float | None = 2.0,
    ) -> None:
        # Pillow asks `draft` for twice the box on both sides. A thumbnail only has to fit inside
        # the box, and half as much again is gap enough, which lets more files use their preview.
        if reducing_gap is not None and reducing_gap >= 1 and min(size) >= 1:
            shrinking = max(self.width / size[0], self.height / size[1])
            self._thumbnail_room = int(shrinking / (1.5 if reducing_gap == 2 else reducing_gap))
        try:
            super().thumbnail(size, resample, reducing_gap)
        finally:
            self._thumbnail_room = 0

    def save(self, fp: Any, format: str | None = None, **params: Any) -> None:
        # Pillow empties the target first. If that is this file, the other frames would be gone.
        with suppress(TypeError, OSError):  # either is no path of a file
            if self.is_animated and os.path.samefile(fp, self.filename):
                file, self.fp = self._file(), io.BytesIO(self._read())
                self._fp, self.stack = self.fp, stacks.open_stack(self.fp)
                file.close()
        super().save(fp, format, **params)

    def draft(
        self, mode: str | None, size: tuple[int, int] | None
    ) -> tuple[str, tuple[int, int, float, float]] | None:
        """Load at a half, a quarter or an eighth of the size, if that is still at least `size`."""
        # A reduction would change the mode of indices and of single bits.
        reducible = self.stack is None and self.mode not in ("P", "1")
        if not size or not reducible or self._im is not None or self._reduction > 1:
            return None
        width, height = self.size
        room = min(width // max(1, size[0]), height // max(1, size[1]))
        room = max(room, self._thumbnail_room)
        self._reduction = factor = next((n for n in (8, 4, 2) if n <= room), 1)
        self._size = -(-width // factor), -(-height // factor)
        return self.mode, (0, 0, width / factor, height / factor)

    def seek(self, frame: int) -> None:
        if not self._seek_check(frame):
            return
        if self.stack is None:  # pickling keeps one frame
            raise EOFError("no more images in TPD file")
        self._describe_frame(self.stack, frame)
        self._im = self._exif = None
        Image._decompression_bomb_check(self.size)

    def tell(self) -> int:
        return self._frame

    # With no tiles listed, ImageFile.Parser collects the whole file before it calls this.
    def load(self) -> Any:
        if self._im is None:
            self.im = self._decoded().im
            self.readonly = 0
            if not self.is_animated:
                super().verify()  # lets go of the file
        return Image.Image.load(self)

    def verify(self) -> None:
        """Check the checksums, which cover the whole file."""
        try:
            if self.stack is None:
                decoder.parse(self._read())
            else:
                stacks.verify(self._file())
        finally:
            super().verify()

    def _decoded(self) -> Image.Image:
        if self.stack is None:
            return self._shown(decoder.decode_picture(self._read(), reduce=self._reduction))
        self._file()
        series = self.stack.series_of(self._frame)
        if series.colours_are_guessed:
            message = f"Pillow shows these channels as {self.mode}, which they are not."
            warnings.warn(message, LossWarning, stacklevel=3)
        if series.picture_mode:
            return self._shown(self.stack.picture(self._frame))
        return pillow_images.wide_image(self.stack.frame(self._frame)[..., 0])

    def _shown(self, picture: Picture) -> Image.Image:
        if picture.mode.deep_colour:
            warnings.warn(
                f"Pillow holds only 8 of the 16 bits of this {self.mode} image. "
                "tcodec.decode returns them all.",
                LossWarning,
                stacklevel=4,
            )
        return pillow_images.to_pillow(picture)

    def _file(self) -> IO[bytes]:
        if self.fp is None:
            raise OSError(
                "The image's file is closed. Open it again, and load it while it is open."
            )
        return self.fp

    def _read(self) -> bytes:
        self._file().seek(0)
        return self._file().read()


def _accept(prefix: bytes) -> bool:
    return prefix.startswith(MAGIC)


# The encoder is imported when called, so that a program which only reads images starts quickly.


def _save(image: Image.Image, stream: IO[bytes], filename: str | bytes) -> None:
    from tcodec.pipeline.pillow_saving import save

    save(image, stream, every_frame=False)


def _save_all(image: Image.Image, stream: IO[bytes], filename: str | bytes) -> None:
    from tcodec.pipeline.pillow_saving import save

    save(image, stream, every_frame=True)


Image.register_open(TpdImageFile.format, TpdImageFile, _accept)
Image.register_save(TpdImageFile.format, _save)
Image.register_save_all(TpdImageFile.format, _save_all)
Image.register_extension(TpdImageFile.format, ".tpd")
Image.register_mime(TpdImageFile.format, "image/x-tpd")
