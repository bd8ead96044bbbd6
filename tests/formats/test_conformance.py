"""The conformance files decode to their hashes, for ever, and reach every part of the format."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tcodec

FORMATS = Path(__file__).resolve().parents[2] / "formats"
FOLDER = FORMATS / "conformance"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
SIDES = (4, 8, 16, 32)


@pytest.fixture
def own_dictionaries(monkeypatch):
    monkeypatch.setenv("TCODEC_REGISTRY", str(FOLDER))


def test_the_manifest_lists_every_file():
    assert {path.name for path in FOLDER.glob("*.tpd")} == MANIFEST.keys()


@pytest.mark.parametrize("threads", [1, 3])
def test_tcodec_gives_the_listed_pixels(
    reference, own_dictionaries, every_instruction_set, threads
):
    hashes = {
        name: reference.pixel_hash(tcodec.decode((FOLDER / name).read_bytes(), threads=threads))
        for name in MANIFEST
    }
    assert hashes == MANIFEST


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", [name for name in MANIFEST if "wide" in name or "tall" in name])
def test_a_region_near_a_tiles_border_is_that_part_of_the_whole(own_dictionaries, name, threads):
    data = (FOLDER / name).read_bytes()
    whole = tcodec.decode(data)
    height, width = whole.shape[:2]
    near = [512 + distance for distance in (-17, -16, -15, -1, 0, 1, 15, 16, 17)]
    for start, stop in [*((3, at) for at in near), *((at, 1029) for at in near), (505, 520)]:
        left, top, right, bottom = (
            (start, 1, stop, height) if width > height else (1, start, width, stop)
        )
        part = tcodec.decode(data, region=(left, top, right, bottom), threads=threads)
        assert np.array_equal(part, whole[top:bottom, left:right]), (start, stop)


def features_by_function():
    """For functions of the reference decoder: what a call shows of the file, from its result and
    its arguments."""

    def changed(result, values):
        return not np.array_equal(result, values)

    def patch(result, reader, size, *_):
        yield "kind", (size.side, result.kind)
        if result.sparse:
            bank = size.banks[result.kind - 3]
            yield "bank", (bank.tube, bank.anchored)
            yield "radix", bank.radix

    def file(result, data):
        yield "method", result.method
        yield "mode", result.mode.name
        yield "mode of patches", result.mode.name if result.method == 0 else "L"
        yield from (("chunk", kind) for kind in result.chunks)
        several = result.width > 1024, result.height > 1024
        yield "tiles", (result.method, *several)

    return {
        "container.read_file": file,
        "container.decompress": lambda *_: [("compressed chunk", True)],
        "patches.tile.read_patch": patch,
        "patches.tile.Tile.read_move": lambda move, *_: [("move", move)],
        "patches.patch.gain_of": lambda _, symbol, guide, *__: [("gain", (guide, symbol))],
        "patches.patch.scale_of": lambda scale, _: [("scale", scale)],
        "patches.entropy.Reader.number": lambda _, __, widths, token: [(len(widths), token)],
        "patches.tile.Reader": lambda _, data: [("first bytes", len(data) % 4)],
        "patches.payload.to_channels": lambda _, planes, transform: [
            ("planes", (len(planes), transform.bits, transform.lossy_alpha)),
            ("angle over 16", transform.angle > 16),
        ],
        "patches.tile.Tile.decode": lambda planes, *_: [
            *(("strength", plane.strength) for plane in planes),
            *(("q", unit.q) for plane in planes for unit in plane.units.values()),
            ("odd sides", (planes[0].width % 2, planes[0].height % 2)),
        ],
        "patches.payload.restore": lambda _, planes, __, model: [
            ("filter", (len(planes), bool(model.filters[len(planes)])))
        ],
        "patches.restoration.inputs_of": lambda _, *arguments: [("halo", arguments[2])],
        "patches.restoration.convolve": lambda _, __, layer: [("k", layer.weights.shape[1])],
        "patches.rebuilding.dropped_bits": lambda bits, *_: [("dropped bits", bits)],
        **{
            f"patches.{module}.{name}": lambda result, values, name=name, module=module: [
                ("overflow", f"{module}.{name}" if changed(result, values) else None)
            ]
            for module, name in (overflow.split(".") for overflow in OVERFLOWS)
        },
        **{
            f"patches.{module}.round32": lambda result, values, bits, module=module: [
                (
                    "round32",
                    (module, bits) if changed(result, (values + 2**bits // 2) >> bits) else None,
                )
            ]
            for module in ("rebuilding", "restoration")
        },
        "predictive.payload.decode_tile": lambda kind, *_: [("predictive tile", kind)],
        "predictive.photo.read_samples": lambda _, __, forecast, *___: [
            ("guides", (forecast.plane.depth, forecast.plane.kind)),
            ("phases", len(forecast.plane.weights)),
            ("bounded", forecast.plane.step > 1),
        ],
        "predictive.screen.ScreenCoder.read_span": lambda _, __, kind, *___: [("span", kind)],
        "predictive.screen.ScreenCoder.read_settled_pixel": lambda hit, *_: [("settled", hit)],
        "predictive.screen.read_sheet": lambda sheet, *_: [("sheet", sheet[0] is not None)],
        "lossless.decode_modelled_tile": lambda *_: [("modelled", True)],
        "grid.read_levels": lambda levels, *_: [
            ("grid levels", max(levels.values(), default=0) > 255 if levels else None)
        ],
    }


OVERFLOWS = {
    *("context.wrap16", "context.wrap32", "context.saturate"),
    *("patch.wrap16", "patch.wrap32", "patch.saturate"),
    *("rebuilding.saturate", "restoration.saturate"),
}
LOSSY_MODES = {"L", "LA", "RGB", "RGBA", "I;16", "LA;16", "RGB;16", "RGBA;16", "CMYK"}
WANTED = {
    "method": range(4),
    "mode": {*LOSSY_MODES, "1", "P"},
    "mode of patches": LOSSY_MODES,
    "chunk": {*range(1, 18), 0x81, 0x82},
    "compressed chunk": {True},
    "tiles": {
        (0, True, False),
        (0, False, True),
        (1, True, False),
        (2, True, False),
        (2, False, True),
    },
    "predictive tile": {
        *("flat", "stored", "screen", "split", "insets"),
        *(f"photo {depth}" for depth in range(4)),
    },
    "guides": {(depth, kind) for depth in range(4) for kind in range(3)},
    "phases": {1, 4},
    "bounded": {False, True},
    "span": range(4),
    "settled": {False, True},
    "sheet": {False, True},
    "modelled": {True},
    "grid levels": {None, False, True},  # an empty tile, small levels, excesses
    "planes": {
        *((count, bits, False) for count in (1, 3) for bits in (8, 16)),
        *((count, bits, True) for count in (2, 4) for bits in (8, 16)),
        (4, 8, False),
    },
    "angle over 16": {False, True},
    "odd sides": {(0, 0), (0, 1), (1, 0), (1, 1)},
    "kind": {(side, kind) for side in SIDES for kind in range(7)},
    "bank": {(0, False), (1, False), (1, True), (2, False), (2, True)},
    "radix": {8, 16, 24, 32},
    "gain": {(guide, symbol) for guide in (0, 1) for symbol in range(23)},
    "move": range(-8, 8),
    "q": {0, 383},
    16: range(16),  # the tokens of a level
    20: range(20),  # those of the last coefficient's place
    "scale": range(48),
    "first bytes": range(4),
    "dropped bits": range(13),
    "filter": {(count, present) for count in (2, 3, 4) for present in (False, True)} | {(1, True)},
    "halo": {0, 1, 6},
    "k": {1, 2, 3},
    "strength": range(8),
    "overflow": OVERFLOWS,
    "round32": {
        ("rebuilding", 9),
        ("rebuilding", 10),
        ("rebuilding", 12),
        ("restoration", 11),
    },
}


@pytest.fixture(scope="module")
def reference_run(watched_run):
    """The files of method 4 have a run of their own, in test_mixtures.py."""
    names = [name for name in MANIFEST if not name.startswith("mixtures-")]
    return watched_run(names, features_by_function())


def test_the_reference_decoder_gives_the_listed_pixels(reference, reference_run):
    for name, pixels in reference_run[0].items():
        assert reference.pixel_hash(pixels) == MANIFEST[name], name


def test_both_decoders_give_the_same_shapes_and_types(reference_run, own_dictionaries):
    for name, expected in reference_run[0].items():
        pixels = tcodec.decode((FOLDER / name).read_bytes())
        assert (pixels.shape, pixels.dtype) == (expected.shape, expected.dtype), name


def test_the_files_reach_every_feature(reference_run):
    _, seen = reference_run
    missing = {feature: set(values) - seen[feature] for feature, values in WANTED.items()}
    assert not {feature: values for feature, values in missing.items() if values}


def test_the_reference_decoder_needs_only_numpy_and_zstandard():
    imported = set()
    for path in [FORMATS / "reference_decoder.py", *(FORMATS / "reference").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"numpy", "zstandard", "reference"}


def test_the_reference_command_prints_the_hash_and_saves_the_pixels(reference, tmp_path):
    command = [sys.executable, FORMATS / "reference_decoder.py", FOLDER / "patches-rgb.tpd"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode == 1
    assert "needs the dictionary" in refused.stderr

    command += [*FOLDER.glob("*.tpdict"), "-o", tmp_path / "pixels.npy"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    saved = reference.pixel_hash(np.load(tmp_path / "pixels.npy"))
    assert printed == saved == MANIFEST["patches-rgb.tpd"]
