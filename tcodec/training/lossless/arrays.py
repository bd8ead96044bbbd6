"""Where the predictive method's arrays lie in a dictionary."""

from collections.abc import Mapping

import numpy as np

from tcodec.dictionary import Dictionary

FOLDER = "lossless/"

Arrays = dict[str, np.ndarray]  # by their names within the folder


def in_folder(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {FOLDER + name: array for name, array in arrays.items()}


def as_dictionary(arrays: Mapping[str, np.ndarray]) -> Dictionary:
    """One that serves the predictive method alone."""
    return Dictionary("patches", in_folder(arrays))
