"""Changing the registry. It stands apart so that decoding imports nothing that writes files."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from tcodec.dictionary.dictionary import Dictionary
from tcodec.dictionary.file import SUFFIX, check_size, to_bytes
from tcodec.dictionary.folder import VERSION, Entry
from tcodec.dictionary.registry import check_name, entries, folders, is_bundled, locate
from tcodec.errors import DictionaryError, OptionError, TcodecError
from tcodec.files import sync, try_lock


def add(dictionary: Dictionary, name: str) -> Dictionary:
    """Store the dictionary in the first folder as the next version of `name`."""
    check_name(name)
    known = entries(fresh=True)
    _refuse_collision(dictionary, known)
    versions = (entry.version for entry in known if entry.name == name and not is_bundled(entry))
    version = 1 + max(versions, default=0)
    while not _store(folders()[0], added := dictionary.renamed(name, version)):
        version += 1
    return added


def adopt(dictionary: Dictionary, name: str) -> tuple[Dictionary, bool]:
    """Register a dictionary from elsewhere, and say whether it was new here.

    It keeps its version if that is free, so that a label means the same on both machines.
    """
    known = entries(fresh=True)
    _refuse_collision(dictionary, known)
    namesakes = [entry for entry in known if entry.name == name]
    for entry in namesakes:
        if entry.digest == dictionary.digest:
            try:
                return entry.load(), False
            except DictionaryError:
                continue
    check_name(name)
    keeps_label = (
        name == dictionary.name
        and re.fullmatch(VERSION, str(dictionary.version))
        and all(e.version != dictionary.version or is_bundled(e) for e in namesakes)
    )
    if keeps_label and _store(folders()[0], dictionary):
        return dictionary, True
    return add(dictionary, name), True


def mend(backup: Dictionary) -> list[Entry]:
    """Put a sound copy in the place of each damaged one, under that one's label. Returns those."""
    mended = []
    for entry in entries(fresh=True):
        if is_bundled(entry) or not _is_damaged_copy(entry, backup):
            continue
        folder, file_name = os.path.split(entry.path)
        sound = backup.renamed(entry.name, entry.version)
        try:
            if entry.digest != backup.digest:  # it may be another dictionary after all
                with suppress(OSError):
                    shutil.copyfile(entry.path, os.path.join(folder, f".{file_name}.damaged"))
            _store(folder, sound, replaced=entry.path)
        except DictionaryError:  # a read-only folder; the first is searched before it
            if not _store(folders()[0], sound):
                continue
        mended.append(entry)
    return mended


def _is_damaged_copy(entry: Entry, backup: Dictionary) -> bool:
    # The damage may lie in the digest itself. Two unrelated digests agree in hardly a byte.
    agreeing = sum(a == b for a, b in zip(entry.digest, backup.digest, strict=False))
    if agreeing < len(backup.digest) // 2 and (entry.digest or entry.label != backup.label):
        return False
    try:
        entry.load()
    except TcodecError as error:
        return isinstance(error, DictionaryError)  # not if it is only too new or too large
    return False


def removable(spec: str) -> Entry:
    """The one file that `spec` means, if it is the user's to remove."""
    found = [entry for entry in locate(spec) if not is_bundled(entry)]
    if not found:
        raise DictionaryError(f"{spec} is bundled with tcodec and cannot be removed.")
    if len(labels := sorted({entry.label for entry in found})) > 1:
        raise OptionError(f"{spec} matches {', '.join(labels)}. Name one of them.")
    return found[0]


def remove(entry: Entry) -> None:
    try:
        os.unlink(entry.path)
    except OSError as error:
        raise DictionaryError(
            f"Cannot remove {entry.path}: {error.strerror}. Check the folder's rights."
        ) from error


def check_writable() -> None:
    """Refuse a registry that `add` could not write to, so that a caller can ask before it works."""
    with _writing():
        os.makedirs(folders()[0], exist_ok=True)
        tempfile.TemporaryFile(dir=folders()[0], prefix=".").close()


@contextmanager
def checkpoint(key: str) -> Iterator[Path]:
    """Where a training keeps its state: a path for this key that no living training holds."""
    folder = Path(folders()[0], ".training")
    for number in count(1):
        path = folder / (key + f"-{number}" * (number > 1))
        with ExitStack() as lock:
            with _writing():
                folder.mkdir(parents=True, exist_ok=True)
                held = lock.enter_context(try_lock(f"{path}.lock"))
            if held:
                yield path
                return


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DictionaryError(
            f"Cannot write to the registry {folders()[0]}: {error.strerror}. "
            "Put a folder that you can write to first in TCODEC_REGISTRY."
        ) from error


def _refuse_collision(dictionary: Dictionary, known: list[Entry]) -> None:
    for entry in known:
        if entry.id == dictionary.id and entry.digest != dictionary.digest:
            raise DictionaryError(
                f"The ID {dictionary.id.hex()} already belongs to a different dictionary, "
                f"{entry.path}, and a .tpd file could not tell the two apart. "
                "Train again with another seed, or keep them in separate registries."
            )


def _store(folder: str, dictionary: Dictionary, replaced: str | None = None) -> bool:
    """Write the dictionary under its label. False, with nothing changed, if that is taken.

    Given the path `replaced`, it takes that file's place instead.
    """
    check_size(dictionary)
    data = to_bytes(dictionary)
    temporary = os.path.join(folder, f".{os.urandom(8).hex()}.tmp")
    try:
        os.makedirs(folder, exist_ok=True)
        with open(temporary, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if replaced:
            os.replace(temporary, replaced)
        elif not _publish(temporary, os.path.join(folder, dictionary.label + SUFFIX)):
            return False
        sync(folder)
        return True
    except OSError as error:
        raise DictionaryError(
            f"Cannot store {dictionary.label} in {folder}: {error.strerror}. "
            "Put a folder that you can write to first in TCODEC_REGISTRY."
        ) from error
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def _publish(temporary: str, path: str) -> bool:
    """Give a finished file its name, unless another process has done so first."""
    try:
        os.link(temporary, path)
    except FileExistsError:
        return False
    except OSError:
        # No hard links here (FAT, some network shares): claim the name, then fill it.
        try:
            open(path, "xb").close()
        except FileExistsError:
            return False
        os.replace(temporary, path)
    return True
