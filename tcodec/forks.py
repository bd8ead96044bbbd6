"""Lets a forked child import what another thread of its parent was still importing.

Much of tcodec is imported on first use, so a thread's first call may hold the locks of several
modules. Python does not free them in a child, which would wait for ever at its own first call.
"""

import os
import sys
from importlib import _bootstrap
from threading import get_ident


def _forget_unfinished_imports() -> None:
    # Python has no public way to these locks. Should they move, this does nothing.
    locks = getattr(_bootstrap, "_module_locks", {})
    for name, reference in list(locks.items()):
        if getattr(reference(), "owner", None) in (None, get_ident()):
            continue
        del locks[name]
        if getattr(getattr(sys.modules.get(name), "__spec__", None), "_initializing", False):
            del sys.modules[name]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_unfinished_imports)
