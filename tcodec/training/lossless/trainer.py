"""`tcodec train --lossless`: a lossy dictionary's arrays, with those of the predictive method."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from tcodec.dictionary import Dictionary, add, bundled_base, registering, to_bytes
from tcodec.errors import OptionError
from tcodec.methods.mixtures.exemplars import without_exemplars
from tcodec.methods.predictive import coder
from tcodec.methods.tiles import TILE, WHOLE_UP_TO
from tcodec.native import predictive as native
from tcodec.pipeline.options import EncodeOptions
from tcodec.training.adaptation import Contents
from tcodec.training.collection import Collection, Images, Member
from tcodec.training.lossless import exemplars, photo
from tcodec.training.lossless.arrays import FOLDER, Arrays, as_dictionary, in_folder
from tcodec.training.lossless.schedule import Stage
from tcodec.training.lossless.screen_weights import fit_screen_weights
from tcodec.training.run import Budget
from tcodec.training.sizing import MOST_UNPACKED_BYTES, unpacked_bytes

_MOST_SCANNED_PIXELS = 200_000_000
_FOLDS = 3
_SCREEN_TRUST = 400
_ROOM_FOR_NAME = 300  # bytes that registering may add


@dataclass(frozen=True)
class Gain:
    """The payloads of held-out images, at the default effort."""

    images: int
    bytes_without: int
    bytes_with: int


@dataclass(frozen=True)
class Outcome:
    dictionary: Dictionary
    gain: Gain
    unreadable: list[str]

    def size(self) -> int:
        return len(to_bytes(self.dictionary))

    def pays_after(self) -> int | None:
        """A number of images; None if it saves nothing."""
        saved = self.gain.bytes_without - self.gain.bytes_with
        return math.ceil(self.size() * self.gain.images / saved) if saved > 0 else None

    def verdict(self) -> str:
        gain = self.gain
        held_out = f"On {gain.images} held-out image{'s' * (gain.images != 1)}, without loss"
        if (images := self.pays_after()) is None:
            return f"{held_out}, there is no gain: use no dictionary, or train on more images."
        return (
            f"{held_out}: {1 - gain.bytes_with / gain.bytes_without:.1%} fewer bytes than with no "
            f"dictionary. Its own {self.size():,} bytes are paid for after {images:,} images."
        )


def train_lossless(
    images: Images,
    name: str,
    start: Dictionary | None,
    contents: Contents,
    budget: Budget,
    advance: Callable[[float], object],
) -> Outcome:
    """Registers the dictionary. For lossy files it has the arrays of `start`."""
    if start is None:
        raise OptionError("A lossless dictionary adds to a lossy one. Start from photo.")
    whole = Stage(time.monotonic() + budget.seconds, budget.steps)
    registering.check_writable()
    random = np.random.default_rng(budget.seed)
    lossy = {key: array for key, array in start.arrays.items() if not key.startswith(FOLDER)}
    lossy = lossy if contents.exemplars else without_exemplars(lossy)
    notes = {"seed": str(budget.seed), "from": start.label}

    def dictionary_of(arrays: Arrays) -> Dictionary:
        # One array at least must say that the dictionary serves the method.
        own = in_folder({"table_bits": np.array([8], np.int16)} | arrays)
        return Dictionary(start.kind, lossy | own, notes=notes, base=bundled_base(start))

    def spare_bytes(arrays: Arrays) -> int:
        return contents.size - _ROOM_FOR_NAME - len(to_bytes(dictionary_of(arrays)))

    spare_unpacked = MOST_UNPACKED_BYTES - unpacked_bytes(lossy)
    if (spare := spare_bytes({})) < 0:
        raise OptionError(
            f"What {start.label} holds already takes {contents.size - spare:,} bytes. "
            "Allow more than that, or start from photo."
        )
    collection = Collection.gather(
        images, random, largest_side=None, deadline=whole.share(0.25).deadline, as_stored=True
    )
    notes["images"] = str(len(collection.members))
    advance(0.1)
    with threadpool_limits(1):
        arrays = _learn(
            collection.members,
            contents,
            spare_bytes,
            spare_unpacked,
            whole.share(0.85),
            random,
            advance,
        )
    dictionary = add(dictionary_of(arrays), name)
    sizes = [
        [
            len(coder.encode(held.pixels, held.layout, EncodeOptions.effort, 1, dictionary=used))
            for used in (None, dictionary)
        ]
        for held in whole.share(0.7).within(collection.held_out)
    ]
    without, with_it = map(sum, zip(*sizes, strict=True))
    return Outcome(dictionary, Gain(len(sizes), without, with_it), collection.unreadable)


def _learn(
    members: Sequence[Member],
    contents: Contents,
    spare_bytes: Callable[[Arrays], int],
    spare_unpacked: int,
    stage: Stage,
    random: np.random.Generator,
    advance: Callable[[float], object],
) -> Arrays:
    bits = 16 if 2 * sum(member.layout.bits == 16 for member in members) > len(members) else 8
    usable = [m for m in members if m.layout.bits == bits and m.layout.channels * bits <= 32]
    areas = np.cumsum([member.area for member in usable])
    usable = usable[: np.searchsorted(areas, _MOST_SCANNED_PIXELS) + 1]
    scans = [exemplars.Scan(member.pixels) for member in stage.share(0.25).within(usable)]
    pieces = exemplars.choose_pieces(scans) if contents.exemplars else []
    drawn = [native.looks_drawn(member.pixels) for member in members]
    if 4 * sum(drawn) < len(members) and not _worth_keeping(pieces, scans):
        pieces = []
    advance(0.1)

    groups: list[Arrays] = []
    photos = [member for member, is_drawn in zip(members, drawn, strict=True) if not is_drawn]
    if pieces or any(scan.drawn for scan in scans):
        screens = stage.share(0.3 if photos else 0.5)
        pictures = screens.within(_screens_with_sheets(scans, bits, bool(pieces)))
        start = native.built_in_arrays()["screen"]
        groups.append({"screen": fit_screen_weights(start, pictures, _SCREEN_TRUST)})
    advance(0.2)
    if photos:
        tiles = [tile for member in photos for tile in _tiles(member)]
        groups += photo.adapt(tiles, stage.share(0.7 if pieces else 1), random)
    advance(0.5)

    # Exemplars gain far more for each byte than weights do, so they keep half of a small size.
    reserved = spare_bytes({}) // 2 * bool(pieces)
    arrays: Arrays = {}
    for group in groups:
        if spare_bytes(arrays | group) >= reserved:
            arrays |= group
    room, spare_unpacked = spare_bytes(arrays), spare_unpacked - unpacked_bytes(arrays)
    while pieces:
        with_sheet = arrays | exemplars.sheet_arrays(pieces, bits, spare_unpacked)
        if (spare := spare_bytes(with_sheet)) >= 0:
            return with_sheet
        sizes = np.cumsum([piece.busy for piece in pieces])
        pieces = pieces[: np.searchsorted(sizes, 0.95 * sizes[-1] * room / (room - spare))]
    return arrays


def _worth_keeping(pieces: Sequence[exemplars.Piece], scans: Sequence[exemplars.Scan]) -> bool:
    """Whether a hundredth of the photographs' content comes again. A sheet slows their encoding."""
    recurring = sum(piece.worth * piece.busy for piece in pieces)
    return 100 * recurring > sum(len(scan.hashes) for scan in scans)


def _screens_with_sheets(
    scans: Sequence[exemplars.Scan], bits: int, with_sheet: bool
) -> Iterator[tuple[np.ndarray, Dictionary | None]]:
    """Each image comes with a sheet made from others, to which it is as new as later ones are."""
    for fold in range(_FOLDS):
        others = [scan for index, scan in enumerate(scans) if index % _FOLDS != fold]
        sheet = exemplars.sheet_arrays(exemplars.choose_pieces(others), bits) if with_sheet else {}
        dictionary = as_dictionary(sheet) if sheet else None
        for scan in scans[fold::_FOLDS]:
            if scan.drawn or dictionary:
                yield scan.samples[: 2 * WHOLE_UP_TO, : 2 * WHOLE_UP_TO], dictionary


def _tiles(member: Member) -> list[np.ndarray]:
    """As the encoder cuts them, since the networks know a sample's place in its tile."""
    whole = max(member.pixels.shape[:2]) <= WHOLE_UP_TO
    return [tile.pixels for tile in member.tiles(WHOLE_UP_TO if whole else TILE)]
