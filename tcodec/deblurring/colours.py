"""The channels in which noise is measured and removed."""

import numpy as np

_OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]], np.float32)
_OPPONENTS /= np.linalg.norm(_OPPONENTS, axis=1, keepdims=True)


def opponent_rotation(channels: int) -> np.ndarray:
    """From RGB to brightness and two colour differences; other channels stay as they are.

    It is a rotation, so white noise stays white and keeps its strength.
    """
    return _OPPONENTS if channels == 3 else np.eye(channels, dtype=np.float32)
