"""The training images that a dictionary holds, as `tcodec dict show` draws them."""

import numpy as np
from PIL import Image

from tcodec.dictionary import Dictionary
from tcodec.methods.mixtures.exemplars import FOLDER, pictures_of
from tcodec.methods.patches.model import check_model

_SHEETS = ("lossless/exemplars/sheet8", "lossless/exemplars/sheet16")


def exemplar_pictures(dictionary: Dictionary) -> list[Image.Image]:
    """The lossy method's exemplars, and then each sheet of the lossless method's."""
    pictures: list[Image.Image] = []
    if dictionary.kind == "mixtures" and FOLDER + "table" in dictionary.arrays:
        check_model(dictionary)
        alphas = dictionary.arrays[FOLDER + "table"][:, 4]
        pictures += map(_viewable, pictures_of(dictionary), alphas)
    for name in _SHEETS:
        sheet = dictionary.arrays.get(name)
        if sheet is not None and sheet.ndim == 3 and sheet.size:
            # The fourth channel may be alpha or black; either way the colours show without it.
            colours = sheet[..., : 3 if sheet.shape[2] > 2 else 1]
            if colours.dtype == np.uint8:  # single bits and small indices would look black
                colours = colours * (255 // max(1, int(colours.max())))
            pictures.append(_viewable(colours, False))
    return pictures


def _viewable(samples: np.ndarray, alpha: bool) -> Image.Image:
    """As RGB on white. Samples of over eight bits are stretched, since they are often dim."""
    if samples.dtype != np.uint8:
        colours = samples[..., : samples.shape[2] - alpha]
        low, high = np.quantile(colours, (0.001, 0.999))
        stretched = ((colours - low) * (255 / max(high - low, 1))).clip(0, 255)
        samples = np.dstack([stretched, samples[..., colours.shape[2] :] >> 8]).astype(np.uint8)
    height, width, channels = samples.shape
    mode = ("L", "LA", "RGB", "RGBA" if alpha else "CMYK")[channels - 1]
    image = Image.frombytes(mode, (width, height), samples.tobytes())
    if alpha:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")
