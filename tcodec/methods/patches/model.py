"""A dictionary, loaded into the native codec."""

from functools import lru_cache

from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError
from tcodec.native import patches


@lru_cache(maxsize=8)
def model_of(dictionary: Dictionary) -> patches.Model:
    try:
        return patches.Model(dict(dictionary.arrays))
    except ValueError as error:
        raise DictionaryError(
            f"The dictionary {dictionary.label} cannot be used: {error}. Restore it from a copy."
        ) from error
