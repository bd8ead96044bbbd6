"""The two directions of a folder job: which files they take, and what the outputs are called."""

import posixpath
from dataclasses import replace
from typing import BinaryIO

from tcodec.archive.job import Dictionaries, DictionaryWanted
from tcodec.archive.storage import Tree
from tcodec.container.file import read_header
from tcodec.dictionary import resolve
from tcodec.errors import MissingDictionaryError
from tcodec.files import may_be_image
from tcodec.imagefiles import outputs
from tcodec.imagefiles.modes import to_picture
from tcodec.pipeline import decoder
from tcodec.pipeline.encoder import encode_picture
from tcodec.pipeline.options import DecodeOptions, EncodeOptions
from tcodec.pipeline.sources import open_image

_SUFFIX = ".tpd"


class Encoding:
    """`a.png` becomes `a.png.tpd`, so a name never depends on what else is in the folder."""

    replaces_stale = True

    def __init__(self, options: EncodeOptions) -> None:
        # Resolved here, so that every file gets the same version, whatever a worker's registry has.
        dictionary = options.dictionary if options.lossless else resolve(options.dictionary)
        self._options = replace(options, dictionary=dictionary, threads=options.threads or 1)

    def accepts(self, name: str) -> bool:
        return may_be_image(posixpath.basename(name))

    def output_name(self, name: str, source: Tree) -> str:
        return name + _SUFFIX

    def convert(self, stream: BinaryIO, sent: Dictionaries) -> bytes:
        return encode_picture(to_picture(open_image(stream)), self._options)


class Decoding:
    """`a.png.tpd` becomes `a.png` again, and `a.jpg.tpd` becomes `a.jpg.png`."""

    replaces_stale = False

    def __init__(self, options: DecodeOptions) -> None:
        dictionary = None if options.dictionary is None else resolve(options.dictionary)
        self._options = replace(options, dictionary=dictionary, threads=options.threads or 1)

    def accepts(self, name: str) -> bool:
        return name.lower().endswith(_SUFFIX)

    def output_name(self, name: str, source: Tree) -> str:
        suffix = self._options.suffix
        if suffix is None:
            with source.open(name, whole=False) as stream:
                suffix = outputs.default_suffix(read_header(stream).mode)
        original = name.removesuffix(_SUFFIX)  # `a.TPD` keeps its suffix, to differ from `a.tpd`
        stem, old_suffix = posixpath.splitext(original)
        # Beside `a.tpd`, which becomes `a.png`, `a.png.tpd` has to become `a.png.png`.
        if old_suffix.lower() == suffix.lower() and not source.status(stem + _SUFFIX):
            return original
        return original + suffix

    def convert(self, stream: BinaryIO, sent: Dictionaries) -> bytes:
        data, options = stream.read(), self._options
        needed = decoder.parse(data)[0].dictionary_id
        dictionary = sent.get(needed, options.dictionary)
        try:
            picture = decoder.decode_picture(data, options.region, dictionary, options.threads)
        except MissingDictionaryError as error:
            raise DictionaryWanted(needed, str(error)) from error
        return outputs.to_file(picture, options.suffix)
