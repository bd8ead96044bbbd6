"""The module behind each coding method. Each is imported when a file first needs it."""

from functools import cache
from importlib import import_module
from types import ModuleType

from tcodec.container.file import Method

BY_DICTIONARY_KIND = {"patches": Method.PATCHES, "grid": Method.GRID}

_MODULES = {
    Method.PATCHES: "tcodec.methods.patches.coder",
    Method.GRID: "tcodec.methods.grid.coder",
    Method.LOSSLESS: "tcodec.methods.lossless.coder",
    Method.FLAT: "tcodec.methods.flat.coder",
}


@cache
def coder(method: Method) -> ModuleType:
    """A module with `encode` and `decode`."""
    return import_module(_MODULES[method])
