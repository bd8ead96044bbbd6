"""Method 4: its conformance files reach every part of formats/mixtures.md, and the native and the
reference decoder agree beyond them."""

import json
from pathlib import Path

import numpy as np
import pytest

import tcodec
from tcodec.container.file import Method
from tcodec.container.mode import BY_CODE, Mode
from tcodec.dictionary import Dictionary, to_bytes
from tcodec.errors import DamagedFileError, DictionaryError, LimitError
from tcodec.image.layout import Layout
from tcodec.methods.mixtures.exemplars import Basis, Exemplar

FOLDER = Path(__file__).resolve().parents[2] / "formats" / "conformance"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
NAMES = [name for name in MANIFEST if name.startswith("mixtures-")]
SIDES = (4, 8, 16, 32)
LOSSY_MODES = {(channels, bits, channels % 2 == 0) for channels in (1, 2, 3, 4) for bits in (8, 16)}
LOSSY_MODES |= {(4, 8, False)}
RECIPE_HEADS = {"base": 7, "changes": 9, "new_changes": 9, "origin": 7, "weight": 16, "gain": 16}
RECIPE_HEADS |= {"own": 16, "recent": 32, "own_nudge": 25, "recent_nudge": 25, "reference": 24}
RECIPE_HEADS |= dict.fromkeys(("across", "down", "copy_across", "copy_down"), 31)
BOTH = {False, True}


@pytest.fixture(scope="module")
def recipes(load):
    return load("mixture_recipes")


@pytest.fixture(scope="module")
def random_mixtures(load):
    return load("random_mixtures").random_mixtures


def watch_header(header, file):
    transform, several = header.transform, max(file.width, file.height) > 1024
    yield "mode", file.mode[1:]
    yield "luma and chroma", (file.mode.channels, transform.luma_chroma)
    yield "previous frames", len(file.references)
    yield "tiles", (several, max(header.grid[0][2:]) > 1024, len(header.grid) > 1)
    yield "exact alpha", (file.mode.bits, file.mode.alpha and not transform.lossy_alpha)
    yield "preview", header.preview is not None


def watch_tile_header(_, tile):
    yield "steps vary", tile.varied + tile.quarters_vary
    yield "tilts", (tile.luma_tilt > 0, tile.chroma_tilt > 0)
    yield "most atoms", tile.most_atoms
    yield "recent atoms filled", len(tile.windows.references.numbers) > 32


def watch_patch(_, size, around, patch, q, tilt):
    mixed = hasattr(around, "mix")
    yield "kind", (size.side, mixed, patch.kind)
    yield "hidden", len(size.input)
    yield "kinds", len(size.kind.rows)
    yield "tilted", (patch.kind, tilt > 0)
    yield "no edge", mixed and patch.predictor == 0 and sum(map(bool, patch.gains))


def watch_window(window, windows, atom, around, wanted):
    source = ("tile", "frame", "exemplar")[min(atom.reference, 2)]
    exists = atom.reference in (0, *windows.references.numbers)
    yield "window", (source, exists, window is not None)
    if window is not None:
        yield "window of a guide", (source, wanted is not around.plane)
        yield "window in a later tile", (source, windows.left > 0, windows.top > 0)


def watch_border(_, picture, x, y, side):
    for axis, start in enumerate((y, x)):
        length = picture.shape[axis]
        yield "outside", (axis, start + side <= 0, start >= length)
        yield "across a border", (axis, start < 0 < start + side, start < length < start + side)


def watch_largest(mixture, total, most_atoms, factor):
    sizes = [abs(value) for value in total.values() if value]
    yield "atoms", len(mixture)
    yield "atoms left out", len(sizes) > most_atoms
    yield "equal totals", len(set(sizes)) < len(sizes)
    yield "total of 0", len(sizes) < len(total)
    yield from (("weight", weight) for weight in mixture.values() if weight in (0, 32767, -32767))


WATCHERS = {
    "mixtures.payload.read_header": watch_header,
    "mixtures.tile.Tile.read_header": watch_tile_header,
    "mixtures.tile.Tile.read_quarter_move": lambda move, _: [("quarter move", move)],
    "mixtures.tile.Tile.read_mixture": lambda got, *_: [("mixing", (got[0], got[1] > 0))],
    "mixtures.tile.rebuild": watch_patch,
    "mixtures.context.Context.choice": lambda symbol, _, __, head: [
        (head.name.partition("/")[2], symbol)
    ],
    "mixtures.history.History.candidates": lambda numbers, *_: [("candidates", len(numbers))],
    "mixtures.history.place_for": lambda place, *_: [("near atom", place < 31)],
    "mixtures.recipe.Atom.moved": lambda moved, atom, across, down: [
        ("shift wraps", moved[1:] != (atom.dx + across, atom.dy + down))
    ],
    "mixtures.recipe.largest": watch_largest,
    "mixtures.mixing.Windows.read": watch_window,
    "mixtures.mixing.window_at": watch_border,
    "mixtures.mixing.round32": lambda result, total, bits: [
        ("mix wraps", not np.array_equal(result, (total + 2048) >> bits))
    ],
    "mixtures.rebuilding.round32": lambda result, values, bits: [
        ("spatial value wraps", not np.array_equal(result, (values + 8) >> bits))
    ],
    "mixtures.rebuilding.inverse_transform": lambda _, *arguments: [("dropped", arguments[2])],
    "mixtures.references.References.unpack": lambda _, __, picture: [
        ("exemplar's method", picture.method),
        ("exemplar's mode", picture.mode[1:]),
    ],
    "mixtures.references.to_planes": lambda planes, _, mode, transform: [
        ("slots", (mode.channels, mode.alpha, len(planes))),
        ("reference's transform", (transform.bits, mode.channels > 2 and transform.luma_chroma)),
    ],
}
SOURCES = ("tile", "frame", "exemplar")
WANTED = {
    "mode": LOSSY_MODES,
    "luma and chroma": {(channels, flag) for channels in (2, 3, 4) for flag in BOTH},
    "previous frames": range(4),
    "tiles": {(False, False, False), (True, False, True), (True, True, False), (True, True, True)},
    "exact alpha": {(bits, exact) for bits in (8, 16) for exact in BOTH},
    "preview": BOTH,
    "steps vary": range(3),
    "quarter move": range(-8, 8),
    "tilts": {(False, False), (True, False), (True, True)},
    "most atoms": {0, 1, 2, 16},
    "recent atoms filled": BOTH,
    "hidden": {32, 64, 96, 128},
    "kinds": {3, 4, 5},
    "kind": {(side, mixed, kind) for side in SIDES for mixed in BOTH for kind in range(5)},
    "tilted": {(kind, tilted) for kind in range(5) for tilted in BOTH},
    "dropped": range(14),
    "no edge": range(3),  # the number of guides with a gain
    **{f"recipe/{head}": range(symbols) for head, symbols in RECIPE_HEADS.items()},
    "mixing": {(0, False), (1, False), (1, True), (2, True)},
    "candidates": range(5),
    "near atom": BOTH,
    "shift wraps": BOTH,
    "atoms": {0, 1, 2, 16},
    "atoms left out": BOTH,
    "equal totals": BOTH,
    "total of 0": BOTH,
    "weight": {0, 32767, -32767},
    "window": {
        *((source, True, True) for source in SOURCES),
        ("tile", True, False),  # not decoded yet
        ("exemplar", True, False),  # it lacks the slot
        ("frame", False, False),
        ("exemplar", False, False),
    },
    "window of a guide": {(source, guide) for source in SOURCES for guide in BOTH},
    "window in a later tile": {(s, left, not left) for s in ("tile", "exemplar") for left in BOTH},
    "outside": {(axis, before, not before) for axis in (0, 1) for before in BOTH},
    "across a border": {(axis, first, last) for axis in (0, 1) for first in BOTH for last in BOTH},
    "mix wraps": BOTH,
    "spatial value wraps": BOTH,
    "exemplar's method": {2, 3, 4, 5},
    "exemplar's mode": LOSSY_MODES,
    "slots": {(1, False, 1), (2, True, 1), (2, True, 2), (3, False, 3)}
    | {(4, True, 3), (4, True, 4), (4, False, 4)},
    "reference's transform": {(bits, flag) for bits in (8, 16) for flag in BOTH},
}


@pytest.fixture(scope="module")
def reference_run(watched_run):
    return watched_run(NAMES, WATCHERS)


def test_the_reference_decoder_gives_the_listed_pixels(reference, reference_run):
    for name, pixels in reference_run[0].items():
        assert reference.pixel_hash(pixels) == MANIFEST[name], name


def test_the_files_reach_every_feature(reference_run):
    _, seen = reference_run
    missing = [(name, value) for name in WANTED for value in set(WANTED[name]) - seen[name]]
    assert not missing, str(missing)


@pytest.mark.parametrize("name", [name for name in NAMES if "preview" in name])
def test_an_eighth_of_the_size_is_the_preview(reference, dictionary_files, name):
    data = (FOLDER / name).read_bytes()
    small = tcodec.decode(data, reduce=8, dictionary=FOLDER / "mixtures-mild.tpdict")
    assert np.array_equal(np.atleast_3d(small), reference.preview(data, dictionary_files))


def test_an_invalid_preview_counts_as_none(reference, recipes, dictionary_files):
    dictionary = recipes.own("mixtures-mild")
    tiles = recipes.forged_payload(np.random.default_rng(0), Mode.RGB, (1030, 9), 100)[2:]
    plain, invalid = (
        recipes.file_of(dictionary, Mode.RGB, (1030, 9), header + tiles)
        for header in (b"\0\0", b"\0\2\1\x20")
    )
    reduced = (tcodec.decode(data, reduce=8, dictionary=dictionary) for data in (plain, invalid))
    assert np.array_equal(*reduced)
    assert reference.preview(invalid, dictionary_files) is None


@pytest.mark.parametrize("seed", range(100, 109))
def test_random_tiles_under_random_weights_give_the_same_pixels(
    reference, recipes, random_mixtures, seed
):
    random = np.random.default_rng(seed)
    weights = random_mixtures(seed, random.choice([0, 0, 0.1, 0.5]), (1, 2 + seed % 3), 1009)
    basis = Basis(seed % 32, *sorted(random.integers(0, 65536, 2).tolist()))
    dictionary = recipes.with_exemplars(weights, recipes.small_exemplars(seed, 8), basis)
    size = random.integers(1, 60, 2).tolist()
    forge = recipes.forged if seed % 2 else recipes.forged_frames
    data = forge(dictionary, BY_CODE[seed % 9], size, seed)
    expected = reference.decode(data, [to_bytes(dictionary)])
    assert np.array_equal(tcodec.decode(data, dictionary=dictionary), expected)


@pytest.mark.parametrize(("size", "extras", "border"), [(1030, 0, 512), (2100, 1, 2048)])
def test_where_four_tiles_meet_a_region_is_that_part_of_the_whole(recipes, size, extras, border):
    dictionary = recipes.own("mixtures-growing")
    data = recipes.forged(dictionary, Mode.GREY, (size, border + 40), 0, 4000, extras)
    whole = tcodec.decode(data, dictionary=dictionary, threads=3)
    for start, stop in (border - 15, border + 17), (border + 16, border + 40):
        part = tcodec.decode(data, dictionary=dictionary, region=(start, start, stop, stop))
        assert np.array_equal(part, whole[start:stop, start:stop])


def with_value(place, value):
    def change(array):
        changed = array.copy()
        changed[place] = value
        return changed

    return change


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("4x4/input", lambda array: array[:, :32]),
        ("4x4/input", lambda array: np.zeros((48, 40), np.int16)),
        ("4x4/input", lambda array: np.zeros((160, 40), np.int16)),
        ("4x4/kind", lambda array: array[:2]),
        ("4x4/kind", lambda array: array[[0] * 6]),
        ("4x4/second_rotations", None),
        ("4x4/second_rotations", lambda array: np.concatenate([array, array])),
        ("4x4/spatial/band", None),
        ("8x8/recipe/base", lambda array: array[:, -1:]),
        ("8x8/recipe/own", lambda array: array[[0] * 17]),
        ("8x8/recipe/down", lambda array: np.hstack([array, array])),
        ("mixed/8x8/embeddings", lambda array: array[:, 1:]),
        ("mixed/32x32/scan", with_value(0, 1024)),
        ("exemplars/basis", None),
        ("exemplars/basis", with_value(0, 32)),
        ("exemplars/basis", with_value(1, -1)),
        ("exemplars/basis", with_value(2, 999)),
        ("exemplars/basis", with_value(2, 65536)),
        ("exemplars/payloads", lambda array: array[:-1]),
        ("exemplars/payloads", lambda array: array.view(np.int8)),
        ("exemplars/table", lambda array: array[:0]),
        ("exemplars/table", lambda array: np.tile(np.int32([1, 1, 1, 8, 0, 3, 0]), (2049, 1))),
        ("exemplars/table", with_value((0, 0), 0)),
        ("exemplars/table", with_value((0, 1), 32768)),
        ("exemplars/table", with_value(np.s_[0, :2], 12000)),
        ("exemplars/table", with_value((0, 2), 2)),
        ("exemplars/table", with_value((0, 2), 5)),
        ("exemplars/table", with_value((0, 3), 12)),
        ("exemplars/table", with_value((0, 4), 1)),
        ("exemplars/table", with_value((0, 5), 0)),
        ("exemplars/table", with_value((0, 5), 6)),
        ("exemplars/table", with_value((0, 6), -1)),
    ],
)
def test_both_refuse_a_dictionary_that_breaks_a_rule(reference, recipes, name, change):
    arrays = dict(recipes.own("mixtures-mild").arrays)
    array = arrays.pop(name)
    if change:
        arrays[name] = change(array)
    dictionary = Dictionary("mixtures", arrays)
    data = recipes.forged(dictionary, Mode.GREY, (4, 4), 0, 8)
    with pytest.raises(DictionaryError, match="its array"):
        tcodec.decode(data, dictionary=dictionary)
    with pytest.raises(ValueError, match="missing or invalid"):
        reference.mixtures.decode(reference.container.read_file(data), arrays, None)


@pytest.mark.parametrize(
    ("mode", "payload"),
    [
        (Mode.RGB, b"\x20\0\0\0"),  # lossy alpha without alpha
        (Mode.RGB, b"\x80\1\0\0\0"),
        (Mode.GREY, b""),
        (Mode.GREY, b"\4\0\0"),
        (Mode.GREY, b"\3\2\0"),  # a preview that runs past the end
        (Mode.GREY, b"\0\0"),  # one length for three tiles
    ],
)
def test_both_refuse_a_header_that_breaks_a_rule(reference, recipes, mode, payload):
    dictionary = recipes.own("mixtures-growing")
    data = recipes.file_of(dictionary, mode, (1025, 1), payload)
    with pytest.raises(DamagedFileError):
        tcodec.decode(data, dictionary=dictionary)
    with pytest.raises(ValueError, match=r"range|flag|varint|past the end"):
        reference.decode(data, [(FOLDER / "mixtures-growing.tpdict").read_bytes()])


def test_a_damaged_exemplar_is_blamed_on_the_dictionary(reference, recipes):
    damaged = Exemplar(Layout(3, 3, 1), Method.FLAT, b"too long")
    weights = dict(recipes.own("mixtures-growing").arrays)
    dictionary = recipes.with_exemplars(weights, [damaged] * 32, Basis(0))
    data = recipes.forged(dictionary, Mode.GREY, (96, 64), 30)
    with pytest.raises(DictionaryError, match=r"its exemplar \d+ is damaged"):
        tcodec.decode(data, dictionary=dictionary)
    with pytest.raises(ValueError, match="not one pixel"):
        reference.decode(data, [to_bytes(dictionary)])


@pytest.mark.parametrize(
    ("size", "method", "needed"), [((1000, 200), Method.FLAT, 200_000), ((5000, 1), 4, 160_000)]
)
def test_exemplars_count_against_the_limit_on_pixels_as_whole_blocks(
    recipes, monkeypatch, size, method, needed
):
    weights = dict(recipes.own("mixtures-growing").arrays)
    exemplar = Exemplar(Layout(*size, 1), method, b"\0")
    dictionary = recipes.with_exemplars(weights, [exemplar], Basis(0))
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "100000")
    with pytest.raises(LimitError, match=f"exemplars.*TCODEC_MAX_PIXELS={needed}"):
        tcodec.decode(recipes.forged(dictionary, Mode.GREY, (40, 40), 0), dictionary=dictionary)
