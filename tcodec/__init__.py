"""An image codec with trainable tensor dictionaries. Importing it registers TPD with Pillow."""

from importlib import import_module
from typing import TYPE_CHECKING

from tcodec import forks, pillow_plugin  # noqa: F401
from tcodec.api import Info, decode, encode, info, verify
from tcodec.errors import TcodecError

__all__ = ["Info", "Pack", "TcodecError", "deblur", "decode", "encode", "info", "train", "verify"]

# Imported on first use, since they need SciPy or SQLite and most programs only read images.
_LAZY = {
    "Pack": "tcodec.archive.packs.pack",
    "deblur": "tcodec.deblurring",
    "train": "tcodec.training.trainer",
}

if TYPE_CHECKING:
    from tcodec.archive.packs.pack import Pack
    from tcodec.deblurring import deblur
    from tcodec.training.trainer import train
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'tcodec' has no attribute {name!r}")
        return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
