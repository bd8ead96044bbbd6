"""An image as a tensor whose lateral slices are its patches."""

import numpy as np


def to_patches(image: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The p × M × q tensor of an image's p × q patches, taken down each column in turn.

    Channels follow one another, so height × width × 3 gives p × 3M × q. The last row and column
    are repeated to fill the patches that overhang.
    """
    planes = np.atleast_3d(image)
    below, beside = -planes.shape[0] % rows, -planes.shape[1] % columns
    if below or beside:
        planes = np.pad(planes, ((0, below), (0, beside), (0, 0)), mode="edge")
    height, width, channels = planes.shape
    blocks = planes.reshape(height // rows, rows, width // columns, columns, channels)
    return np.moveaxis(blocks.transpose(3, 1, 4, 2, 0).reshape(columns, rows, -1), 0, 2)


def from_patches(patches: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `to_patches`, given the image's shape."""
    rows, _, columns = patches.shape
    down, across = -(-shape[0] // rows), -(-shape[1] // columns)
    blocks = patches.reshape(rows, -1, across, down, columns).transpose(3, 0, 2, 4, 1)
    planes = blocks.reshape(down * rows, across * columns, -1)
    return planes[: shape[0], : shape[1]].reshape(shape)
