"""What decoding a folder and unpacking a pack share: naming and decoding one file."""

import posixpath
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import IO

from tcodec.archive import images
from tcodec.archive.images import SUFFIX
from tcodec.archive.job import Dictionaries, DictionaryWanted
from tcodec.archive.records import blocks, sha256, size_of
from tcodec.archive.storage import Status, Tree
from tcodec.dictionary import resolve
from tcodec.errors import DictionaryError
from tcodec.pipeline import conversion
from tcodec.pipeline.options import DecodeOptions


def for_workers(options: DecodeOptions) -> DecodeOptions:
    dictionary = None if options.dictionary is None else resolve(options.dictionary)
    return replace(options, dictionary=dictionary, threads=options.threads or 1)


def suffix_for(stored: IO[bytes], options: DecodeOptions) -> str:
    return options.suffix or conversion.default_suffix(stored, options)


def decoded_name(
    name: str, suffix: str, is_encoded: Callable[[str], bool], is_taken: Callable[[str], bool]
) -> str:
    """The output of a .tpd file: `a.png.tpd` becomes `a.png`, and `a.jpg.tpd` becomes `a.jpg.png`.

    No two files get one name. `is_encoded` tells whether the archive has a .tpd file of a name, and
    `is_taken` whether something that is not decoded keeps that name for itself.
    """

    def makers(stem: str) -> list[str]:
        """The files that become `stem` and the suffix, the first with the best claim."""
        return [each for each in (stem + SUFFIX, stem) if _is_tpd(each) and is_encoded(each)]

    original = name.removesuffix(SUFFIX)  # `a.TPD` keeps its suffix, to differ from `a.tpd`
    stem, old_suffix = posixpath.splitext(original)
    if old_suffix.lower() == suffix.lower() and not makers(stem) and not is_taken(original):
        return original
    outranked = original == name and is_encoded(name + SUFFIX)
    if not outranked and not is_taken(original + suffix):
        return original + suffix
    for number in count(1):
        stem = f"{name}~{number}"
        output = stem + suffix
        if not (makers(stem) or is_encoded(output + SUFFIX) or is_taken(output)):
            break
    return output


def _is_tpd(name: str) -> bool:
    return name.lower().endswith(SUFFIX)


def decode_to(
    out: IO[bytes], stored: IO[bytes], options: DecodeOptions, sent: Dictionaries
) -> None:
    needed = images.needed_dictionary(stored)
    try:
        dictionary = sent.get(needed, options.dictionary)
        conversion.decode_file(stored, out, replace(options, dictionary=dictionary))
    except DictionaryError as error:
        if not needed:
            raise
        raise DictionaryWanted(needed, str(error)) from error


def holds(target: Tree, name: str, status: Status, content: IO[bytes]) -> bool:
    """Whether a file that exists has just these bytes."""
    if status.size != size_of(content):
        return False
    with target.open(name) as stream:
        return sha256(blocks(stream)) == sha256(blocks(content))
