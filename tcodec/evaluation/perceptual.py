"""Two metrics that follow the eye, measured by others' programs. Both take 8-bit images only."""

import io
import math
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from importlib import util
from pathlib import Path

import numpy as np

from tcodec.errors import MissingExtraError
from tcodec.image.layout import Layout

SSIMULACRA2_RANGE = (50.0, 88.0)
# The package takes about 500 bytes a pixel, so a larger image is scored by its central part.
SSIMULACRA2_MOST_PIXELS = 5_000_000
_BUTTERAUGLI = "butteraugli_main"


def has_ssimulacra2() -> bool:
    return util.find_spec("ssimulacra2") is not None


def require_ssimulacra2() -> None:
    if not has_ssimulacra2():
        raise MissingExtraError(
            "SSIMULACRA 2 needs the ssimulacra2 package; install tcodec with its [eval] extra"
        )


def ssimulacra2(original: np.ndarray, decoded: np.ndarray, layout: Layout) -> float:
    """The score, which is at most 100."""
    require_ssimulacra2()
    from ssimulacra2 import compute_ssimulacra2

    centre = _central_part(layout, SSIMULACRA2_MOST_PIXELS)
    pairs = zip(_as_ppm(original[centre], layout), _as_ppm(decoded[centre], layout), strict=True)
    return min(float(compute_ssimulacra2(io.BytesIO(a), io.BytesIO(b))) for a, b in pairs)


def butteraugli(original: np.ndarray, decoded: np.ndarray, layout: Layout) -> float:
    """Minus the logarithm of the distance's 3-norm, so that more is better."""
    if not shutil.which(_BUTTERAUGLI):
        raise MissingExtraError(f"butteraugli needs {_BUTTERAUGLI}; install libjxl-devtools")
    pairs = zip(_as_ppm(original, layout), _as_ppm(decoded, layout), strict=True)
    distance = max(map(_butteraugli_distance, pairs))
    return -math.log(distance) if distance else math.inf


def _butteraugli_distance(files: tuple[bytes, bytes]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("original.ppm", "decoded.ppm")]
        for path, data in zip(paths, files, strict=True):
            path.write_bytes(data)
        command = [_BUTTERAUGLI, *map(str, paths), "--pnorm", "3"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode or not (norm := re.search(r"3-norm: (\S+)", done.stdout)):
        raise RuntimeError(f"{_BUTTERAUGLI} failed: {done.stderr.strip() or done.stdout.strip()}")
    return float(norm[1])


def _central_part(layout: Layout, most_pixels: int) -> tuple[slice, slice]:
    shrink = max(1, math.sqrt(layout.width * layout.height / most_pixels))
    height, width = (math.ceil(side / shrink) for side in (layout.height, layout.width))
    top, left = (layout.height - height) // 2, (layout.width - width) // 2
    return slice(top, top + height), slice(left, left + width)


def _as_ppm(pixels: np.ndarray, layout: Layout) -> Iterator[bytes]:
    """The image as an RGB file. One with alpha gives two: over black, and over white."""
    height, width, _ = pixels.shape
    views = [pixels]
    if layout.alpha:
        opacity = pixels[..., -1:] / np.float32(255)
        views = [
            np.rint(pixels[..., :-1] * opacity + ground * (1 - opacity)) for ground in (0, 255)
        ]
    for view in views:
        rgb = np.broadcast_to(view.astype(np.uint8), (height, width, 3))
        yield f"P6\n{width} {height}\n255\n".encode() + rgb.tobytes()
