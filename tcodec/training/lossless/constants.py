"""Fits the constants of the predictive method, and writes them for C++ and for the specification.

    python -m tcodec.training.lossless.constants --photos FOLDER... --screens FOLDER...

Files depend on these constants, so a release must never change them.
"""

import argparse
import io
import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

from tcodec.native import predictive as native
from tcodec.training.lossless import networks
from tcodec.training.lossless.arrays import Arrays, as_dictionary
from tcodec.training.lossless.screen_weights import fit_screen_weights

_WIDTHS = {"small": (networks.SMALL_INPUTS, 12, 8), "large": (networks.LARGE_INPUTS, 64, 32)}
_STEPS = {"small": 5000, "large": 6000}
_CROPS = {"small": 400, "large": 800}
_EFFORTS = {"small": 4, "large": 7}  # the least that use each
_SIDE, _INTERVAL = 192, 10
_SCREEN_SIDE = 512
# What the starting counts of a context add up to: as much as 256 tokens.
_COUNTS_TOTAL = 2048
_SCREEN_TRUST = 48

# Pixels, references and the largest error.
Case = tuple[np.ndarray, list[np.ndarray], int]


def fit_photo_constants(images: Sequence[Path], random: np.random.Generator) -> Arrays:
    cases = [_case(images[i % len(images)], random) for i in range(max(_CROPS.values()))]
    arrays = _neutral_arrays(random)
    for size, widths in _WIDTHS.items():
        traces = _traces(cases[: _CROPS[size]], arrays, _EFFORTS[size])
        kinds = networks.Samples.by_kind((trace[:2] for trace in traces), random)
        if size == "small":
            arrays["scale"] = np.stack([networks.fit_scale(part, 1000, random) for part in kinds])
        for kind, samples in enumerate(kinds):
            network = networks.Network(networks.new_network(widths, random), arrays["scale"][kind])
            network.fit(samples, networks.after_steps(_STEPS[size]), 0.004, random)
            print(f"{size}/{kind}: {network.bits(samples.part(0, 1 << 18)):.4f} bits", flush=True)
            arrays |= {
                f"{size}/{kind}/{i}": _coarse(layer) for i, layer in enumerate(network.integers())
            }
    traces = _traces(cases[: _CROPS["small"] // 2], arrays, _EFFORTS["small"])
    counts = sum(trace[2].astype(np.int64) for trace in traces)
    arrays["counts"] = networks.starting_counts(np.asarray(counts), _COUNTS_TOTAL)
    return arrays


def fit_screen_constants(images: Sequence[Path], random: np.random.Generator) -> Arrays:
    pieces = [piece for path in images for piece in _screen_pieces(path)]
    start = np.stack([np.zeros(native.SCREEN_WEIGHTS), np.ones(native.SCREEN_WEIGHTS)])
    order = random.permutation(len(pieces))
    return {"screen": fit_screen_weights(start, ((pieces[i], None) for i in order), _SCREEN_TRUST)}


def write_constants(arrays: Mapping[str, np.ndarray], root: Path) -> None:
    members, tables, entries = [], [], []
    for name in sorted(arrays):
        rows, columns = arrays[name].shape
        values, symbol = arrays[name].ravel().tolist(), name.upper().replace("/", "_")
        unit = math.gcd(*values) or 1
        packed = [byte for value in values for byte in _escaped(value // unit)]
        members.append(
            f'"{name}": {{"shape": [{rows}, {columns}], "values": [\n{_listed(values)}]}}'
        )
        tables.append(f"constexpr int8_t {symbol}[] = {{\n{_listed(packed)}}};\n")
        entries.append(f'    {{"{name}", {symbol}, {unit}, {rows}, {columns}}},\n')
    (root / "formats/reference/predictive/constants.json").write_text(
        "{\n" + ",\n".join(members) + "\n}\n"
    )
    (root / "libtpd/methods/predictive/constants.cpp").write_text(
        "// Written by tcodec/training/lossless/constants.py.\n"
        '#include "methods/predictive/constants.h"\n\n'
        "namespace tpd::predictive {\n\n// clang-format off\n"
        f"{''.join(tables)}\nconstexpr Constant ALL[] = {{\n{''.join(entries)}}};\n"
        "// clang-format on\n\n"
        "std::span<const Constant> constants() { return ALL; }\n\n"
        "}  // namespace tpd::predictive\n"
    )


def _listed(numbers: Sequence[int]) -> str:
    return textwrap.fill(", ".join(map(str, numbers)), 200).replace(", ", ",")


def _escaped(value: int) -> list[int]:
    """As libtpd/methods/predictive/constants.h describes."""
    return [value] if abs(value) < 128 else [-128, (value + 128) % 256 - 128, value >> 8]


def _coarse(layer: np.ndarray) -> np.ndarray:
    """Multiples of 8 predict as well, and make the WebAssembly module smaller."""
    return ((layer.astype(np.int32) + 4) // 8 * 8).astype(np.int16)


def _neutral_arrays(random: np.random.Generator) -> Arrays:
    """Enough to trace with. The networks are as small as can be, since their results are unused."""
    arrays = {
        "scale": np.zeros((networks.KINDS, networks.SCALE_INPUTS + 1), np.int16),
        "counts": np.full((native.CONTEXTS, native.TOKENS), 8, np.int16),
    }
    for size, widths in _WIDTHS.items():
        for kind in range(networks.KINDS):
            layers = networks.new_network((widths[0], 4, 4), random)
            arrays |= {f"{size}/{kind}/{i}": layer for i, layer in enumerate(layers)}
    return arrays


def _traces(
    cases: Sequence[Case], arrays: Arrays, effort: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    dictionary = as_dictionary(arrays).native
    for pixels, references, max_error in cases:
        yield native.trace_photo(pixels, references, effort, max_error, _INTERVAL, dictionary)


def _case(path: Path, random: np.random.Generator) -> Case:
    """A part of an image, as one of many kinds of source might have made it."""
    with Image.open(path) as image:
        left, top = (int(random.integers(max(side - _SIDE, 0) + 1)) for side in image.size)
        part = image.crop(
            (left, top, min(left + _SIDE, image.width), min(top + _SIDE, image.height))
        )
    part = part.transpose(Image.Transpose(int(random.integers(7))))
    max_error = int(random.choice([1, 2, 4, 8])) if random.random() < 0.18 else 0
    if part.mode != "RGB":
        return (
            np.atleast_3d(np.asarray(part if part.mode != "P" else part.convert("RGB"))),
            [],
            max_error,
        )
    sources: list[Callable[[Image.Image, np.random.Generator], np.ndarray]] = [
        _as_it_is, _from_jpeg, _from_halved_chroma, _from_sensor, _from_scanner,
    ]  # fmt: skip
    pixels = sources[random.choice(len(sources), p=[0.38, 0.12, 0.22, 0.13, 0.15])](part, random)
    if pixels.shape[2] == 3 and pixels.dtype == np.uint16 and random.random() < 0.6:
        planes = [pixels[..., [channel]] for channel in random.permutation(3)]
        return planes[0], planes[1 : random.integers(2, 4)], max_error
    return np.ascontiguousarray(pixels), [], max_error


def _as_it_is(image: Image.Image, random: np.random.Generator) -> np.ndarray:
    return np.asarray(image)


def _from_jpeg(image: Image.Image, random: np.random.Generator) -> np.ndarray:
    stream = io.BytesIO()
    image.save(
        stream, "JPEG", quality=int(random.integers(75, 99)), subsampling=int(random.integers(3))
    )
    return np.asarray(Image.open(stream))


def _from_halved_chroma(image: Image.Image, random: np.random.Generator) -> np.ndarray:
    """Video, and the many cameras and film scanners that keep colour at half the resolution."""
    noise = random.normal(0, random.uniform(0, 2.5), (image.height, image.width, 1))
    noisy = _to_samples(np.asarray(image) + noise, 255).astype(np.uint8)
    luma, *chroma = Image.fromarray(noisy).convert("YCbCr").split()
    factors = (2, 2) if random.random() < 0.75 else (2, 1)
    enlarging = Image.Resampling(random.choice([0, 2, 2, 3]))
    chroma = [plane.reduce(factors).resize(image.size, enlarging) for plane in chroma]
    return np.asarray(Image.merge("YCbCr", [luma, *chroma]).convert("RGB"))


def _from_sensor(image: Image.Image, random: np.random.Generator) -> np.ndarray:
    """Deep samples, linear in light, with shot noise."""
    light = (np.asarray(image.filter(ImageFilter.GaussianBlur(random.uniform(0, 2)))) / 255) ** 2.2
    photons = random.poisson(light * 2 ** random.uniform(6, 14) * random.uniform(0.4, 1, 3))
    values = photons * 2 ** random.uniform(-2, 1.5) + random.normal(
        random.uniform(0, 60), 2, light.shape
    )
    return _to_samples(values, 65535)


def _from_scanner(image: Image.Image, random: np.random.Generator) -> np.ndarray:
    """One deep channel with filtered noise, as reconstruction or resampling leaves it."""
    frequencies = np.meshgrid(np.fft.rfftfreq(image.width), np.fft.fftfreq(image.height))

    def filtered(values: np.ndarray, cutoff: float, angle: float, stretch: float) -> np.ndarray:
        along = frequencies[0] * np.cos(angle) + frequencies[1] * np.sin(angle)
        radius = np.sqrt(np.hypot(*frequencies) ** 2 + stretch * along**2)
        return np.fft.irfft2(np.fft.rfft2(values) / (1 + (radius / cutoff) ** 6), values.shape)

    grey, cutoff = np.asarray(image.convert("L"), float), random.uniform(0.2, 0.6)
    values = filtered(grey, cutoff, 0, 0) * 2 ** random.uniform(0, 3.5) - random.uniform(0, 60)
    for _ in range(2):  # each has a direction, and is strong in other places
        noise = filtered(
            random.normal(size=grey.shape), cutoff, random.uniform(0, np.pi), random.uniform(0, 12)
        )
        strength = filtered(random.normal(size=grey.shape), 0.012, 0, 0)
        values += noise * np.exp(0.6 * strength / strength.std()) * 2 ** random.uniform(1, 5)
    return _to_samples(values, 65535)[..., None]


def _to_samples(values: np.ndarray, top: int) -> np.ndarray:
    return np.clip(np.round(values), 0, top).astype(np.uint16)


def _screen_pieces(path: Path) -> Iterator[np.ndarray]:
    with Image.open(path) as image:
        pixels = np.atleast_3d(np.asarray(image.convert("L") if image.mode == "1" else image))
    for top in range(0, len(pixels), _SCREEN_SIDE):
        band = pixels[top : top + _SCREEN_SIDE, : 2 * _SCREEN_SIDE]
        yield band
        if band.shape[2] == 4:
            yield band[..., 3:]


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the predictive method's constants.")
    parser.add_argument("--photos", type=Path, nargs="*", default=[], help="folders of PNG files")
    parser.add_argument("--screens", type=Path, nargs="*", default=[], help="folders of PNG files")
    parser.add_argument("--root", type=Path, default=Path(), help="the repository")
    arguments = parser.parse_args()
    arrays = native.built_in_arrays()
    for folders, fit in [
        (arguments.photos, fit_photo_constants),
        (arguments.screens, fit_screen_constants),
    ]:
        if paths := sorted(path for folder in folders for path in folder.rglob("*.png")):
            random = np.random.default_rng(0)
            arrays |= fit([paths[i] for i in random.permutation(len(paths))], random)
    write_constants(arrays, arguments.root)


if __name__ == "__main__":
    main()
