"""A floor under the predictive method's rate."""

import numpy as np

def least_bits_per_pixel(colours: np.ndarray, /) -> float:
    """What its photo coder is all but sure to exceed, from a sample of the pixels.

    `colours` is height × width × channels, of uint8 or uint16, with any strides.
    """
