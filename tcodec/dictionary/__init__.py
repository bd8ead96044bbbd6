"""Dictionaries: the type, its file, and the registry of folders where they are found."""

from tcodec.dictionary.bases import bundled_base, is_bundled
from tcodec.dictionary.dictionary import Dictionary, Kind
from tcodec.dictionary.file import from_bytes, to_bytes
from tcodec.dictionary.privacy import exemplar_warning
from tcodec.dictionary.registry import add, check_name, find, resolve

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
