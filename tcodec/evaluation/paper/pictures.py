"""The pictures that the experiments use, as squares of float32 in [0, 1]."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import util
from pathlib import Path

import numpy as np
from PIL import Image

from tcodec.container.mode import Mode
from tcodec.errors import MissingExtraError, OptionError, TcodecError
from tcodec.files import find_images
from tcodec.imagefiles.modes import to_pixels
from tcodec.imagefiles.pillow_images import to_pillow
from tcodec.pipeline.sources import open_image

# In the order of their parts: the first three are those of the three deblurring examples.
_SAMPLES = (
    *("camera.png", "coffee.png", "astronaut.png", "brick.png", "chelsea.png", "gravel.png"),
    *("hubble_deep_field.jpg", "retina.jpg", "rocket.jpg"),
)
_LEAST_SIDE = 32
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True, eq=False)
class Scene:
    """The central square of an image, as side × side × 1 or 3."""

    name: str
    samples: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "Scene":
        picture = open_image(path)
        is_cmyk = picture.mode is Mode.CMYK
        pixels, layout = to_pixels(to_pillow(picture).convert("RGB") if is_cmyk else picture)
        side = min(layout.height, layout.width)
        top, left = (layout.height - side) // 2, (layout.width - side) // 2
        square = pixels[top : top + side, left : left + side, : layout.channels - layout.alpha]
        if side < _LEAST_SIDE or square.min() == square.max():
            raise OptionError(f"It is flat, or under {_LEAST_SIDE} pixels a side.")
        return cls(path.name, square)

    def colour(self, side: int) -> np.ndarray:
        """Resized to `side`."""
        peak = 255 if self.samples.itemsize == 1 else self.samples.max()
        planes = (Image.fromarray(p / np.float32(peak)) for p in np.moveaxis(self.samples, 2, 0))
        resized = [plane.resize((side, side), Image.Resampling.LANCZOS) for plane in planes]
        return np.dstack([np.asarray(plane) for plane in resized]).clip(0, 1)

    def grey(self, side: int) -> np.ndarray:
        samples = self.colour(side)
        return samples @ _LUMA if samples.shape[2] == 3 else samples[..., 0]


def sample_scenes() -> list[Scene]:
    """The project's corpus; or, where only a wheel is installed, scikit-image's copies of it."""
    folders = [Path(__file__).resolve().parents[3] / "corpus"]
    if (skimage := util.find_spec("skimage")) and skimage.origin:
        folders.append(Path(skimage.origin).with_name("data"))
    for folder in folders:
        if all((folder / name).is_file() for name in _SAMPLES):
            return [Scene.read(folder / name) for name in _SAMPLES]
    raise MissingExtraError(
        "The sample images come with scikit-image. Install tcodec with its [eval] extra."
    )


def folder_scenes(folder: Path) -> tuple[list[Scene], list[str]]:
    """The first usable images, as many as the corpus has; and what was passed over, with why."""
    scenes: list[Scene] = []
    problems = []
    for path in find_images(folder):
        try:
            scenes.append(Scene.read(path))
        except (TcodecError, OSError) as error:
            problems.append(f"{path.name}: {error}")
        if len(scenes) == len(_SAMPLES):
            break
    if not scenes:
        raise OptionError(f"{folder} holds no usable image. Name another folder, or none.")
    return scenes, problems


def nth(scenes: Sequence[Scene], index: int) -> Scene:
    return scenes[index % len(scenes)]
