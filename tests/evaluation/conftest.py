from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="session")
def photo():
    """A 451×300 RGB photograph."""
    return np.asarray(Image.open(Path(__file__).parents[2] / "corpus" / "chelsea.png"))


@pytest.fixture(scope="session")
def by_mode(photo):
    """A 48×40 image of each mode that the peers take."""
    rgb = photo[100:140, 150:198]
    alpha = np.broadcast_to(np.linspace(0, 255, 48).astype(np.uint8), (40, 48))
    return {
        "L": rgb[..., 1],
        "LA": np.dstack([rgb[..., 1], alpha]),
        "RGB": rgb,
        "RGBA": np.dstack([rgb, alpha]),
        "I;16": (photo[40:168, 100:228].sum(axis=2) * 40).astype(np.uint16),
    }
