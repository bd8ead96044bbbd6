"""The registry: the folders in TCODEC_REGISTRY, in order, then the bundled dictionaries."""

import os
import re
from collections.abc import Callable
from functools import lru_cache

from tcodec.dictionary.dictionary import Dictionary
from tcodec.dictionary.file import SUFFIX
from tcodec.dictionary.folder import NAME, VERSION, Entry, list_folder, load_file
from tcodec.errors import DictionaryError, MissingDictionaryError, OptionError

BUNDLED = os.path.join(os.path.dirname(os.path.abspath(__file__)), "bundled")
# Bundled names are reserved, but for those that an earlier release let users take.
_UNRESERVED = ("photo-max",)

_ID = re.compile(r"[0-9a-fA-F]{8}")
_LABEL = re.compile(rf"({NAME})(?:@({VERSION}))?")


def folders() -> tuple[str, ...]:
    """The folders that are searched, in order. New dictionaries go into the first."""
    listed = _split(os.environ.get("TCODEC_REGISTRY", ""))
    if not listed:
        listed = (_user_folder(os.environ.get("XDG_DATA_HOME"), os.environ.get("HOME")),)
    return (*listed, BUNDLED)


def entries(fresh: bool = False) -> list[Entry]:
    """Every dictionary file, in the order of search."""
    return [entry for folder in folders() for entry in list_folder(folder, fresh)]


def resolve(spec: str | os.PathLike[str] | Dictionary) -> Dictionary:
    """The dictionary that NAME (its highest version), NAME@VERSION, an ID or a FILE stands for."""
    if isinstance(spec, Dictionary):
        return spec
    if isinstance(spec, os.PathLike):
        return _from_file(os.fspath(spec))
    if not isinstance(spec, str):
        raise OptionError(
            f"A dictionary is given as NAME, NAME@VERSION, ID or FILE, not {type(spec).__name__}."
        )
    if _ID.fullmatch(spec):
        return find(bytes.fromhex(spec))
    if spec.endswith(SUFFIX) or not _LABEL.fullmatch(spec):
        return _from_file(spec)
    found = _named(spec)
    if found and not (_yields(found[0]) and os.path.isfile(spec)):
        return found[0].load()
    if os.path.isfile(spec):
        return load_file(spec)
    raise _missing(spec)


def find(id: bytes) -> Dictionary:
    """The dictionary with the ID that a .tpd header holds."""
    # Nothing can be added under a bundled ID, and finding the user's folder slows a first decode.
    for entry in list_folder(BUNDLED):
        if entry.id == id:
            # Its label would name the user's dictionary. Without one, it goes by its ID.
            return _unlabelled(entry.load()) if is_hidden(entry) else entry.load()
    found = _matching(lambda entry: entry.id == id)
    if not found:
        raise _missing(id.hex())
    for entry in found:
        if entry.digest != found[0].digest:
            raise DictionaryError(
                f"Two different dictionaries have the ID {id.hex()}: {found[0].path} and "
                f"{entry.path}. Give the right one as --dictionary FILE."
            )
    failures = []
    for entry in found:
        try:
            dictionary = entry.load()
        except DictionaryError as error:  # a later folder may hold a sound copy
            failures.append(error)
            continue
        if dictionary.id == id:
            return dictionary
    if failures:
        raise DictionaryError(f"Dictionary {id.hex()} is needed, but {failures[0]}")
    raise _missing(id.hex())


def locate(spec: str) -> list[Entry]:
    """The files, sound or not, that NAME, NAME@VERSION or an ID matches; the best match first."""
    if _ID.fullmatch(spec):
        found = _matching(lambda entry: entry.id.hex() == spec.lower())
    else:
        found = _named(spec)
    if not found:
        raise _missing(spec)
    return found


def check_name(name: str) -> None:
    """Refuse a name that `add` would refuse, so that a caller can ask before it trains."""
    is_word = isinstance(name, str) and re.fullmatch(NAME, name)
    if not is_word or _ID.fullmatch(name) or name.endswith(SUFFIX):
        raise OptionError(
            f"{name!r} cannot name a dictionary. Use up to 64 ASCII letters, digits, '_', '.' and "
            "'-', starting with a letter or digit, that do not read as an ID or a file name."
        )
    if name not in _UNRESERVED and any(entry.name == name for entry in list_folder(BUNDLED)):
        raise OptionError(f"The name {name} belongs to a bundled dictionary. Choose another.")


def is_bundled(entry: Entry) -> bool:
    return os.path.dirname(entry.path) == BUNDLED


def is_hidden(entry: Entry) -> bool:
    """Whether it is bundled, and its name means the user's own dictionaries instead.

    A copy of a bundled dictionary, such as an exported one, is not the user's own.
    """
    if not _yields(entry):
        return False
    bundled = {each.digest for each in list_folder(BUNDLED)}
    return any(each.name == entry.name and each.digest not in bundled for each in entries())


def _yields(entry: Entry) -> bool:
    return entry.name in _UNRESERVED and is_bundled(entry)


@lru_cache(maxsize=2)
def _unlabelled(dictionary: Dictionary) -> Dictionary:
    """Remembered, since each copy prepares its weights anew."""
    return dictionary.renamed("", 0)


def _matching(wanted: Callable[[Entry], bool]) -> list[Entry]:
    # A file that was still being copied when its folder was listed shows only in a fresh listing.
    return list(filter(wanted, entries())) or list(filter(wanted, entries(fresh=True)))


def _named(spec: str) -> list[Entry]:
    name, _, version = spec.partition("@")
    found = _matching(lambda entry: entry.name == name and version in ("", str(entry.version)))
    return sorted((e for e in found if not is_hidden(e)), key=lambda entry: -entry.version)


def _from_file(path: str) -> Dictionary:
    if not os.path.isfile(path):
        raise MissingDictionaryError(
            f"There is no dictionary file {path!r}. Give a {SUFFIX} file, or a name or an ID from "
            "`tcodec dict list`."
        )
    return load_file(path)


def _missing(wanted: str) -> MissingDictionaryError:
    known = entries()
    unreadable = ", ".join(entry.path for entry in known if not entry.digest)
    namesakes = [entry for entry in known if entry.name == wanted.partition("@")[0]]
    versions = ", ".join(entry.label for entry in namesakes if not is_hidden(entry))
    hidden = ", ".join(entry.id.hex() for entry in namesakes if is_hidden(entry))
    return MissingDictionaryError(
        f"Dictionary {wanted} was not found in {', '.join(folders()[:-1])} or among the bundled "
        "ones. "
        + (f"There is only {versions}. " if versions else "")
        + (f"For the bundled one of that name, give its ID, {hidden}. " if hidden else "")
        + (f"These files there cannot be read: {unreadable}. " if unreadable else "")
        + "Add it with `tcodec dict add FILE`, or list its folder in TCODEC_REGISTRY."
    )


@lru_cache(maxsize=8)
def _split(setting: str) -> tuple[str, ...]:
    parts = (os.path.expanduser(part) for part in setting.split(os.pathsep) if part)
    return tuple(dict.fromkeys(parts))


@lru_cache(maxsize=1)
def _user_folder(*environment: str | None) -> str:
    """The default folder. The arguments are the settings that it depends on."""
    import platformdirs

    return os.path.join(platformdirs.user_data_dir("tcodec", appauthor=False), "dictionaries")
