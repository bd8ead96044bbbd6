"""The top of a folder archive, from one of its files. Every `tcodec decode` imports this."""

import os
from pathlib import Path

from tcodec.dictionary import Dictionary, find
from tcodec.dictionary.folder import find_beside
from tcodec.errors import DictionaryError, TcodecError
from tcodec.pipeline.conversion import dictionary_id

MANIFEST = ".tcodec-manifest"


def top_folder(folder: str) -> str | None:
    """The nearest folder with a manifest, from this real path upwards."""
    places = Path(folder), *Path(folder).parents
    return next((str(place) for place in places if os.path.isfile(place / MANIFEST)), None)


def dictionary_beside(path: str) -> Dictionary | None:
    """For one file of an archive, the archive's copy of its dictionary, if no registry has one."""
    id = b""
    try:
        if os.path.isfile(path):
            with open(path, "rb") as stream:
                id = dictionary_id(stream)
        if id:
            find(id)
    except DictionaryError:
        folder = os.path.realpath(os.path.dirname(path))
        if top := top_folder(folder):
            return find_beside(folder, id, top)
    except (TcodecError, OSError):  # decoding the file reports it
        pass
    return None
