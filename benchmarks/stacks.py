"""Stacks: their bytes against other codecs', the command's memory, and the time of one frame.

The peers come from imagecodecs, on one thread. Times are CPU times. Memory needs Linux.
"""

import argparse
import filecmp
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from harness import print_header, print_row, race

import tcodec
from tcodec.image.stack import Series

# The error bound, as a share of the range.
BOUND = 1 / 2000
SHORT_STACK = 16
# Not ru_maxrss, which a process inherits from its parent.
MEASURED_COMMAND = """
import re, sys, time
from tcodec.cli.main import run
status = run(sys.argv[1:])
print(re.findall(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[0], time.process_time())
sys.exit(status)
"""


def our_bytes(array: np.ndarray, effort: int, bound: float | None = None) -> int:
    data = tcodec.encode(array, lossless=bound is None, max_error=bound, effort=effort, threads=1)
    decoded = tcodec.decode(data, threads=1)
    if bound is None:
        kept = decoded.tobytes() == array.tobytes()
    else:
        kept = np.nanmax(np.abs(decoded.astype(np.float64) - array)) <= bound
    if not kept or decoded.shape != array.shape:
        sys.exit("An array did not come back as promised.")
    return len(data)


def planes_of(array: np.ndarray) -> np.ndarray:
    height, width, channels = Series.of_array(array).frame_shape
    frames = array.reshape(-1, height, width, channels)
    return np.ascontiguousarray(np.moveaxis(frames, -1, 1)).reshape(-1, height, width)


def jpeg_xl_bytes(array: np.ndarray) -> int:
    """Plane by plane. It has no signed samples, so negative ones are shifted up."""
    planes = (planes_of(array).astype(np.int64) - min(int(array.min()), 0)).astype(np.uint16)
    encode = partial(imagecodecs.jpegxl_encode, lossless=True, effort=7, numthreads=1)
    return sum(len(encode(plane)) for plane in planes)


def exact_float_bytes(array: np.ndarray) -> tuple[int, str]:
    """The smallest of pcodec and Blosc at their highest levels, in either order of the samples."""
    blosc = partial(imagecodecs.blosc_encode, level=9, compressor="zstd", numthreads=1)
    sizes = []
    for samples in array, planes_of(array):
        sizes.append((len(imagecodecs.pcodec_encode(samples, level=12)), "pcodec"))
        for shuffle in range(3):
            sizes.append(
                (len(blosc(samples.tobytes(), shuffle=shuffle, typesize=array.itemsize)), "Blosc")
            )
    return min(sizes)


def sz3_bytes(array: np.ndarray, bound: float) -> int:
    """The smaller of the array as it is, and as a pile of planes."""
    orders = np.squeeze(array), planes_of(array)
    return min(len(imagecodecs.sz3_encode(each, mode="abs", abs=bound)) for each in orders)


def compare_sizes(arrays: dict[str, np.ndarray], effort: int) -> None:
    floats = {name: array for name, array in arrays.items() if array.dtype.kind == "f"}
    print_header("Integers, lossless")
    ratios = []
    for name in sorted(arrays.keys() - floats.keys()):
        ours, theirs = our_bytes(arrays[name], effort), jpeg_xl_bytes(arrays[name])
        ratios.append(ours / theirs)
        print_row(name, f"{ours:,}", f"{theirs:,} JPEG XL", ratios[-1])
    if ratios:
        print_row("Mean", "", "", float(np.mean(ratios)), at_most=0.94)
    print_header("Floats, lossless")
    for name, array in floats.items():
        ours, (theirs, peer) = our_bytes(array, effort), exact_float_bytes(array)
        print_row(name, f"{ours:,}", f"{theirs:,} {peer}", ours / theirs, at_most=1)
    print_header(f"Floats, within 1/{1 / BOUND:g} of their range")
    ratios = []
    for name, array in floats.items():
        bound = BOUND * (float(np.nanmax(array)) - float(np.nanmin(array)))
        ours, theirs = our_bytes(array, effort, bound), sz3_bytes(array, bound)
        ratios.append(ours / theirs)
        print_row(name, f"{ours:,}", f"{theirs:,} SZ3", ratios[-1], at_most=0.8)
    if ratios:
        print_row("Mean", "", "", float(np.mean(ratios)), at_most=0.55)


def drifting_frames(count: int, side: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    """Waves that move by a pixel in each frame, and new noise in each."""
    y, x = np.ogrid[:side, : 2 * side]
    scene = (2000 + 900 * np.sin(x / 40) * np.cos(y / 55)).astype(dtype)
    random = np.random.default_rng(0)
    for number in range(count):
        noise = np.frombuffer(random.bytes(side * side), np.uint8).reshape(side, side) & 15
        yield scene[:, number % side :][:, :side] + noise


def run_command(*arguments: object) -> tuple[float, float]:
    """The peak memory in bytes, and the seconds."""
    command = [sys.executable, "-c", MEASURED_COMMAND, *map(str, arguments)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    kilobytes, seconds = printed.split()[-2:]
    return 1024 * float(kilobytes), float(seconds)


def stream_large_stack(gigabytes: float, side: int, dtype: np.dtype, folder: Path) -> None:
    count = max(SHORT_STACK, round(gigabytes * 2**30 / side**2 / dtype.itemsize))
    source, coded, back = (folder / name for name in ("source.npy", "long.tpd", "back.npy"))
    with source.open("wb") as out:
        header = {"descr": dtype.str, "fortran_order": False, "shape": (count, side, side)}
        np.lib.format.write_array_header_1_0(out, header)
        out.writelines(frame.data for frame in drifting_frames(count, side, dtype))
    size = source.stat().st_size
    print_header(f"{count:,} frames of {side}×{side} {dtype}, {size / 1e9:.2f} GB, at effort 1")
    for command in ("encode", source, coded, "--lossless", "--effort=1"), ("decode", coded, back):
        peak, seconds = run_command(*command[:2], "-o", *command[2:])
        ours = f"{peak / 1e6:.0f} MB, {size / seconds / 1e6:.0f} MB/s"
        print_row(f"`tcodec {command[0]}`, peak memory", ours, "500 MB", peak / 500e6, at_most=1)
    if not filecmp.cmp(source, back, shallow=False):
        sys.exit("The stack did not come back.")

    short = folder / "short.tpd"
    frames = np.stack([*drifting_frames(SHORT_STACK, side, dtype)])
    short.write_bytes(tcodec.encode(frames, lossless=True, effort=1))

    def read_frames(path: Path, first: int) -> None:
        for index in range(first, first + SHORT_STACK // 2):
            tcodec.decode(path, index=index, threads=1)

    rivals = partial(read_frames, coded, count // SHORT_STACK * 8), partial(read_frames, short, 8)
    long, brief = (1000 * t / (SHORT_STACK // 2) for t in race(*rivals, rounds=3))
    against = f"{brief:.1f} ms among {SHORT_STACK}"
    print_row("One frame by `index`, mean", f"{long:.1f} ms", against, long / brief, at_most=1.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stacks", type=Path, nargs="?", help="a folder of .npy and TIFF stacks")
    parser.add_argument("--effort", type=int, default=5, help="for the sizes")
    parser.add_argument("--gigabytes", type=float, default=2, help="of the large stack; 0 for none")
    parser.add_argument("--side", type=int, default=1024, help="of its frames")
    parser.add_argument("--type", type=np.dtype, default="uint16", help="of its samples")
    parser.add_argument(
        "--quick", action="store_true", help="tiny stacks: shows that it runs, and measures nothing"
    )
    arguments = parser.parse_args()
    arrays = {}
    if arguments.quick:
        arguments.gigabytes, arguments.side = 1e-9, 64
        arrays = {t: np.stack([*drifting_frames(5, 48, np.dtype(t))]) for t in ("int16", "float32")}
    elif arguments.stacks:
        paths = sorted([*arguments.stacks.glob("*.npy"), *arguments.stacks.glob("*.tif*")])
        arrays = {p.name: (np.load if p.suffix == ".npy" else tifffile.imread)(p) for p in paths}
    if arrays:
        compare_sizes(arrays, arguments.effort)
    if arguments.gigabytes:
        with tempfile.TemporaryDirectory() as folder:
            stream_large_stack(arguments.gigabytes, arguments.side, arguments.type, Path(folder))


if __name__ == "__main__":
    main()
