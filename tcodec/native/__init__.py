"""The C++ kernels."""

from tcodec.native import _patches_avx2 as patches
