"""A dictionary with exemplars shows images that it was trained on, which people must be told."""

import numpy as np

from tcodec.dictionary.dictionary import Dictionary

_FOLDERS = ("exemplars/", "lossless/exemplars/")


def exemplar_arrays(dictionary: Dictionary) -> dict[str, np.ndarray]:
    return {name: a for name, a in dictionary.arrays.items() if name.startswith(_FOLDERS)}


def exemplar_warning(dictionary: Dictionary) -> str | None:
    """None if it holds no pictures."""
    if not exemplar_arrays(dictionary):
        return None
    return (
        f"{dictionary.label} holds some of its training images, and anyone who has it, or a file "
        "that embeds it, can see them. Share it only as you would share them, or train without "
        "exemplars (--no-exemplars, or exemplars=False)."
    )
