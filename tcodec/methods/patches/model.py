"""Checking a dictionary of method 0 or 4."""

from collections.abc import Iterator
from contextlib import contextmanager

from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError, TcodecError
from tcodec.native import patches


def check_model(dictionary: Dictionary) -> None:
    """The native code lays the arrays out as it checks them, and keeps the result."""
    with naming_faults(dictionary):
        patches.prepare(dictionary.native)


@contextmanager
def naming_faults(dictionary: Dictionary) -> Iterator[None]:
    """The native code reports an unfit array as a ValueError that holds only a clause."""
    try:
        yield
    except TcodecError:
        raise
    except ValueError as error:
        raise DictionaryError(
            f"The dictionary {dictionary.label} cannot be used: {error}. Restore it from a copy."
        ) from error
