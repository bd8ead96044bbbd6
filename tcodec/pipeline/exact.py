"""From a picture to a .tpd file that is lossless, or in which no sample moves by over a bound."""

import warnings

from tcodec import dictionary as dictionaries
from tcodec.container.file import Method, write_file
from tcodec.container.mode import Mode
from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError
from tcodec.image.picture import Picture
from tcodec.methods.flat import coder as flat
from tcodec.methods.predictive import coder as predictive
from tcodec.methods.table import exact_coder
from tcodec.pipeline.headers import picture_header
from tcodec.pipeline.options import EFFORTS, EncodeOptions, thread_count

_LARGEST_BOUND = 65535
# At this effort the first lossless method picks one of its two coders, and does not try both.
_FIRST_METHOD_EFFORT = 5


def exact_file(picture: Picture, options: EncodeOptions) -> bytes:
    """Lossless, unless `options.max_error` is 1 or more."""
    pixels, layout = picture.pixels, picture.layout
    effort, threads = int(options.effort), thread_count(options.threads)
    bound = int(min(options.max_error or 0, _LARGEST_BOUND))
    if picture.mode in (Mode.PALETTE, Mode.BILEVEL):
        bound = 0  # the number of a colour, or a single bit, has no near value to move to
    if not bound and flat.is_flat(pixels):
        return _file_without_dictionary(picture, Method.FLAT, effort, threads)

    dictionary = lossless_dictionary(options)
    payload = predictive.encode(
        pixels, layout, effort, threads, max_error=bound, dictionary=dictionary
    )
    header = picture_header(picture, Method.PREDICTIVE, dictionary, options.embed_dictionary, bound)
    data = write_file(header, payload)
    if effort == EFFORTS[-1] and not bound and dictionary is None:
        other = _file_without_dictionary(picture, Method.LOSSLESS, _FIRST_METHOD_EFFORT, threads)
        return min(data, other, key=len)
    return data


def lossless_dictionary(options: EncodeOptions) -> Dictionary | None:
    """The dictionary that was asked for, if it was trained for lossless coding."""
    if options.dictionary == EncodeOptions.dictionary:
        return None
    # Where a lossy file was asked for, an exact one can open anywhere without embedding anything.
    if options.embed_dictionary and not options.exact:
        return None
    try:
        dictionary = dictionaries.resolve(options.dictionary)
    except DictionaryError as error:
        # The first release ignored the dictionary of a lossless file, so this is no error.
        warnings.warn(f"Coding without a dictionary. {error}", stacklevel=2)
        return None
    return dictionary if predictive.uses(dictionary) else None


def _file_without_dictionary(picture: Picture, method: Method, effort: int, threads: int) -> bytes:
    payload = exact_coder(method).encode(picture.pixels, picture.layout, effort, threads)
    return write_file(picture_header(picture, method), payload)
