"""The visual tune of method 4: steps by plane, by frequency and by place, as the eye judges error.

An error shows most where the picture is smooth, and more in the dark than in the light. Colour
hides more than brightness does, and blue more than red. A step's index grows by 32 when it doubles.
"""

from dataclasses import dataclass

import numpy as np

from tcodec.methods.patches.planes import BLOCK
from tcodec.methods.patches.steps import MAX_OFFSET, OFFSET_STRIDE, nearest_step, pool
from tcodec.methods.patches.tile import Quantisation

_LEVEL = 16  # one of 255 levels, in a grey plane's units


@dataclass(frozen=True)
class VisualTune:
    """Fitted to SSIMULACRA 2 and butteraugli on photographs that training held out."""

    luma: float = -3  # these three are added to the step index
    red: float = 31
    blue: float = 25
    luma_tilt: int = 7
    chroma_tilt: int = 12
    masking: float = 0.52  # 1 would weigh error by the inverse of the local variance
    calm: float = 5.4  # a deviation, in levels, below which texture hides nothing
    strength: float = 1  # a factor on the colour steps' changes and on the tilts
    darkness: float = 0.3  # octaves of step from black to white


TUNE = VisualTune()
# In a collection, the small differences between pictures matter, so less of them is given up.
COLLECTION_TUNE = VisualTune(strength=0.1)
# The highest qualities are for pictures that will be edited or measured, so nothing is given up.
_FADING_QUALITIES = (84, 100)
_USUAL_WEIGHT = 0.3  # a block of this weight keeps the plane's step


def visual_quantisation(
    planes: np.ndarray, steps: list[int], quality: float, tune: VisualTune
) -> Quantisation:
    """`steps` are those of the tune for PSNR. Colour planes must be luma and colour differences."""
    first = 1 - len(planes) % 2
    strength = float(np.interp(quality, _FADING_QUALITIES, (tune.strength, 0)))
    changes = [0.0] * first + [tune.luma, strength * tune.red, strength * tune.blue]
    steps = [nearest_step(step + change) for step, change in zip(steps, changes, strict=False)]
    weights = _error_weights(planes[first] / np.float32(3**0.5 if len(planes) > 2 else 1), tune)
    quarters, blocks = (-16 * np.log2(w) / OFFSET_STRIDE for w in (weights, pool(weights, 2)))
    offsets = np.rint(blocks).clip(-MAX_OFFSET, MAX_OFFSET)
    moves = quarters.clip(-MAX_OFFSET, MAX_OFFSET) - offsets.repeat(2, 0).repeat(2, 1)
    moves = np.trunc(moves).clip(-4, 4)  # a small move would not pay for its bits
    return Quantisation(
        steps,
        offsets.astype(np.int8),
        moves.astype(np.int8) if moves.any() else None,
        round(strength * tune.luma_tilt),
        round(strength * tune.chroma_tilt),
    )


def _error_weights(luma: np.ndarray, tune: VisualTune) -> np.ndarray:
    """How much a squared error counts in each square of 16 samples."""
    height, width = luma.shape
    padded = np.pad(luma, ((0, -height % BLOCK), (0, -width % BLOCK)), "symmetric")
    halved = pool(padded / _LEVEL, 2)
    mean = pool(halved, 4)
    variance = np.maximum(pool(halved * halved, 4) - mean**2, 0)
    visible = (1 / (1 + variance / tune.calm**2) / _USUAL_WEIGHT) ** tune.masking
    return pool(visible * np.exp2(-2 * tune.darkness * mean / 255), 2)
