"""The exception family. Every message names the cause and the way out."""


class TcodecError(Exception):
    """The base of every error that tcodec raises."""


class OptionError(TcodecError, ValueError):
    """An argument is out of range, or contradicts another."""


class UnsupportedImageError(TcodecError, ValueError):
    """The image holds something that a .tpd file would lose."""


class TargetError(TcodecError, ValueError):
    """No file meets the size or the PSNR that was asked for."""


class DamagedFileError(TcodecError, OSError):
    """The bytes are not a whole, unaltered .tpd file."""


class NewerVersionError(TcodecError, OSError):
    """The file needs a later release of tcodec."""


class LimitError(TcodecError, OSError):
    """Going on would pass a stated limit on pixels, metadata or dictionary size."""


class DictionaryError(TcodecError, OSError):
    """A dictionary is damaged, unsuitable, or cannot be stored."""


class MissingDictionaryError(DictionaryError):
    """No registry holds the dictionary that is needed."""


class TrainingError(TcodecError):
    """The images given cannot train a dictionary."""


class MissingExtraError(TcodecError, ImportError):
    """A feature needs an optional package that is not installed."""


class LossWarning(UserWarning):
    """Something that the input holds is left out of the output. The message names it."""
