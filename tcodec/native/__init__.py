"""The C++ kernels. `patches` is the build of the patch codec that suits this processor."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from tcodec.native import _patches as patches

BUILDS = [name for name in patches.runnable_builds() if find_spec(f"{__name__}.{name}")]

if not TYPE_CHECKING:
    patches = import_module(f"{__name__}.{BUILDS[-1]}")

__all__ = ["BUILDS", "patches"]
