"""Dictionaries: the type, its file, and the registry of folders where they are found."""

from typing import TYPE_CHECKING

from tcodec.dictionary.bases import bundled_base, is_bundled
from tcodec.dictionary.dictionary import Dictionary, Kind
from tcodec.dictionary.file import from_bytes, to_bytes
from tcodec.dictionary.privacy import exemplar_warning
from tcodec.dictionary.registry import check_name, find, resolve

__all__ = [
    "Dictionary",
    "Kind",
    "add",
    "bundled_base",
    "check_name",
    "exemplar_warning",
    "find",
    "from_bytes",
    "is_bundled",
    "resolve",
    "to_bytes",
]

# Imported on first use, since most programs only read the registry.
if TYPE_CHECKING:
    from tcodec.dictionary.registering import add
else:

    def __getattr__(name: str) -> object:
        if name != "add":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from tcodec.dictionary.registering import add

        return add
