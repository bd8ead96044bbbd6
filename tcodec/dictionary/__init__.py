"""Dictionaries: the type, its file, and the registry of folders where they are found."""

from tcodec.dictionary.dictionary import Dictionary, Kind
from tcodec.dictionary.file import from_bytes, to_bytes
from tcodec.dictionary.registry import add, check_name, find, resolve

__all__ = ["Dictionary", "Kind", "add", "check_name", "find", "from_bytes", "resolve", "to_bytes"]
