"""Which dictionaries can be a base: the bundled ones, since every installation has them."""

from tcodec.dictionary import registry
from tcodec.dictionary.dictionary import Dictionary
from tcodec.dictionary.folder import list_folder


def is_bundled(dictionary: Dictionary) -> bool:
    return any(entry.digest == dictionary.digest for entry in list_folder(registry.BUNDLED))


def bundled_base(start: Dictionary) -> Dictionary | None:
    """The base for a dictionary that is trained from `start`."""
    base: Dictionary | None = start
    while base is not None and not is_bundled(base):
        base = base.base
    return base
