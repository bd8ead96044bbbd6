"""Warning a caller who embeds a dictionary that shows its training images."""

import warnings

from tcodec.dictionary import exemplar_warning, resolve
from tcodec.errors import DictionaryError
from tcodec.methods.predictive import coder as predictive
from tcodec.pipeline.options import EncodeOptions


def embedding_warning(options: EncodeOptions) -> str | None:
    """None unless files made with these options may embed a dictionary that has exemplars."""
    if not options.embed_dictionary:
        return None
    try:
        dictionary = resolve(options.dictionary)
    except DictionaryError:  # the encoder reports it
        return None
    if options.exact and not predictive.uses(dictionary):
        return None
    return exemplar_warning(dictionary)


def warn_of_embedding(options: EncodeOptions) -> None:
    """The warning names the line that called this function's caller."""
    if text := embedding_warning(options):
        warnings.warn(text, stacklevel=3)
