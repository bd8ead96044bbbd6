"""The bindings of libtpd. Each NAME.cpp here is a module of this package, with a stub NAME.pyi."""

from importlib import import_module

import_module(f"{__name__}._tpd")  # which adds those modules
