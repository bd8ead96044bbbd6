"""The C++ kernels. `patches` is the build of the patch codec that suits this processor."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from tcodec.native import _patches as patches

if not TYPE_CHECKING and patches.has_avx2() and find_spec(f"{__name__}._patches_avx2"):
    patches = import_module(f"{__name__}._patches_avx2")

__all__ = ["patches"]
