"""The dictionary: named integer arrays, identified by the hash of their content."""

import copy
import hashlib
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, get_args

import numpy as np

from tcodec.errors import DictionaryError
from tcodec.native import dictionaries as core

Kind = Literal["patches", "grid", "mixtures"]

KINDS: tuple[Kind, ...] = get_args(Kind)
DTYPES = tuple(np.dtype(code) for code in ("i1", "u1", "<i2", "<u2", "<i4"))
ID_BYTES = 4
MAX_ARRAYS = 65535
MAX_DIMENSIONS = 8

_CODES = {dtype: code for code, dtype in enumerate(DTYPES)}
_ARRAY_NAME = re.compile(r"[!-~]{1,255}")


@dataclass(frozen=True, eq=False, repr=False)
class Dictionary:
    """Everything that one or more coding methods have learned. The arrays are read-only copies.

    Two dictionaries are equal when their kinds and arrays are; name, version and notes only
    describe them. So does `base`, a bundled dictionary whose arrays the file need not repeat.
    """

    kind: Kind
    arrays: Mapping[str, np.ndarray]
    name: str = ""
    version: int = 0
    notes: Mapping[str, str] = field(default_factory=dict)
    base: "Dictionary | None" = None
    digest: bytes = field(init=False)

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise DictionaryError(f"A dictionary's kind is one of {KINDS}, not {self.kind!r}.")
        if len(self.arrays) > MAX_ARRAYS:
            raise DictionaryError(f"A dictionary holds at most {MAX_ARRAYS} arrays. Join some.")
        if not all(isinstance(text, str) for note in self.notes.items() for text in note):
            raise DictionaryError("A dictionary's notes are text. Convert them with str().")
        arrays = {name: _frozen(name, self.arrays[name]) for name in sorted(self.arrays)}
        digest = hashlib.sha256(array_table(self.kind, arrays))
        for array in arrays.values():
            digest.update(array.ravel().data)
        vars(self).update(
            arrays=MappingProxyType(arrays),
            notes=MappingProxyType(dict(self.notes)),
            digest=digest.digest(),
        )

    @property
    def id(self) -> bytes:
        """What a .tpd header holds; people see it as eight hex digits."""
        return self.digest[:ID_BYTES]

    @property
    def label(self) -> str:
        """`NAME@VERSION`; for a dictionary that was never registered, its name or its ID."""
        if self.name and self.version:
            return f"{self.name}@{self.version}"
        return self.name or self.id.hex()

    @property
    def native(self) -> core.Dictionary:
        """libtpd's view of the arrays, in which it keeps what it prepares from them."""
        if "_native" not in vars(self):
            view = core.view(self.kind, self.arrays, self.digest, self.label)
            vars(self).setdefault("_native", view)
        return vars(self)["_native"]

    def renamed(self, name: str, version: int) -> "Dictionary":
        """The same content under another label, without copying or hashing it again."""
        twin = copy.copy(self)
        vars(twin).update(name=name, version=version)
        vars(twin).pop("_native", None)  # its messages use the old label
        return twin

    def __copy__(self) -> "Dictionary":
        twin = object.__new__(Dictionary)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        arrays, notes = dict(self.arrays), dict(self.notes)
        return Dictionary, (self.kind, arrays, self.name, self.version, notes, self.base)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dictionary) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Dictionary {self.label}, ID {self.id.hex()}, {len(self.arrays)} arrays>"


def array_table(kind: Kind, arrays: Mapping[str, np.ndarray]) -> bytes:
    """The kind and each array's name, type and shape, as both the hash and the file hold them."""
    parts = [bytes([len(kind)]), kind.encode(), struct.pack("<H", len(arrays))]
    for name, array in arrays.items():
        parts += bytes([len(name)]), name.encode()
        parts.append(
            struct.pack(f"<BB{array.ndim}I", _CODES[array.dtype], array.ndim, *array.shape)
        )
    return b"".join(parts)


def _frozen(name: str, values: np.ndarray) -> np.ndarray:
    if not _ARRAY_NAME.fullmatch(name):
        raise DictionaryError(
            f"{name!r} cannot name an array. Use 1 to 255 printable ASCII characters, no spaces."
        )
    array = np.asarray(values)
    dtype = array.dtype.newbyteorder("<")
    if dtype not in _CODES:
        raise DictionaryError(
            f"Array {name} is {array.dtype}. Convert it to int8, uint8, int16, uint16 or int32."
        )
    if array.ndim > MAX_DIMENSIONS:
        raise DictionaryError(f"Array {name} has over {MAX_DIMENSIONS} dimensions. Reshape it.")
    # Unlike a cleared flag, a view of `bytes` can never be made writable again.
    data = _backing_bytes(array) if array.dtype == dtype else None
    if data is None:
        data = array.astype(dtype, copy=False).tobytes()
    return np.frombuffer(data, DTYPES[_CODES[dtype]]).reshape(array.shape)


def _backing_bytes(array: np.ndarray) -> bytes | None:
    """The `bytes` that hold exactly this array in order, which need no copy; else None."""
    base: object = array
    while isinstance(base, np.ndarray) and not base.flags.writeable:
        base = base.base
    if isinstance(base, bytes) and array.flags.c_contiguous and len(base) == array.nbytes:
        return base
    return None
