"""Packs: their overhead, how they scale, and how fast a loader reads them.

    python benchmarks/packs.py [IMAGES] [--quick]

It needs Linux. The figure for `batch` is by the wall clock, and needs two idle cores.
"""

import io
import multiprocessing
import os
import re
import tempfile
import time
from contextlib import closing
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from random import Random

import numpy as np
from harness import parse_arguments, photographs, print_header, print_row, race
from PIL import Image

import tcodec
from tcodec.archive.packs.shard_set import ShardSet
from tcodec.archive.promises import recorded
from tcodec.archive.records import Kind, Record
from tcodec.pipeline.options import EncodeOptions

SIDE = 64
DISTINCT = 200
WEBP_QUALITY = 80


def write_pack(path: Path, files: list[bytes], count: int) -> int:
    """Repeat the files, as `tcodec pack` stores them. Returns the process's peak memory in KiB."""
    random, options = Random(0), recorded(EncodeOptions())
    with closing(ShardSet(str(path), sharded=False)) as shards:
        for number, data in enumerate(islice(cycle(files), count)):
            name = f"class-{random.randrange(1000):03}/{number:08}.png"
            facts = len(data), 9000, random.randbytes(16), time.time_ns(), 0o644, options, 38.25
            shards.writer_for(name).put(Record(name, Kind.ENCODED, *facts), [data])
            shards.commit_if_due()
        shards.finish()
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def open_and_read(path: Path, random: Random) -> None:
    for _ in range(100):
        with tcodec.Pack(path) as pack:
            pack[pack.names[random.randrange(len(pack))]]


def equal_files(images: list[np.ndarray], count: int) -> tuple[list[bytes], list[bytes]]:
    """Crops as WebP, and as .tpd files that reach each one's PSNR."""
    random, webps, tpds = Random(0), [], []
    for image in islice(cycle(images), count):
        top, left = (random.randrange(side - SIDE) for side in image.shape[:2])
        crop, stream = image[top : top + SIDE, left : left + SIDE], io.BytesIO()
        Image.fromarray(crop).save(stream, "WEBP", quality=WEBP_QUALITY)
        error = np.mean((np.asarray(Image.open(stream), float) - crop) ** 2)
        psnr = 10 * np.log10(255**2 / max(error, 0.1))
        webps.append(stream.getvalue())
        tpds.append(tcodec.encode(crop, psnr=psnr, tune="psnr", threads=1))
    return webps, tpds


def overhead(folder: Path, tpds: list[bytes], count: int) -> None:
    random = Random(0)
    sets = {"crops": tpds, "50 bytes": [bytes(50)], "2,100 bytes": [bytes(2100)]}
    sets["10 to 40 KB"] = [bytes(random.randrange(10_000, 40_000)) for _ in range(100)]
    for number, (title, files) in enumerate(sets.items()):
        write_pack(path := folder / f"{number}.tpk", files, count)
        members = sum(map(len, islice(cycle(files), count)))
        extra, allowed = (path.stat().st_size - members) / count, 0.03 * members / count + 130
        figure = f"Bytes a member beyond its own, {count:,} of {title}"
        print_row(figure, f"{extra:.0f}", f"3% + 130: {allowed:.0f}", extra / allowed, at_most=1)


def scaling(folder: Path, smallest: bytes, few: int, many: int) -> None:
    paths, peaks = [folder / f"{count}.tpk" for count in (few, many)], []
    for path, count in zip(paths, (few, many), strict=True):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peaks.append(pool.apply(write_pack, (path, [smallest], count)) / 1024)
    small, large = race(*(partial(open_and_read, path, Random(0)) for path in paths), rounds=7)
    times = f"{1e4 * large:.0f} µs", f"{few:,}: {1e4 * small:.0f} µs"
    print_row(f"Open and read one, {many:,} members", *times, large / small, at_most=2)
    memory = f"{peaks[1]:.1f} MiB", f"{few:,}: {peaks[0]:.1f} MiB"
    print_row(f"Peak memory of writing {many:,} members", *memory, peaks[1] / peaks[0])


def reading(folder: Path, webps: list[bytes], count: int) -> None:
    paths = [str(folder / f"{number}.webp") for number in range(count)]
    for path, data in zip(paths, cycle(webps), strict=False):
        Path(path).write_bytes(data)
    numbers = Random(0).choices(range(count), k=min(count, 512))
    pack = tcodec.Pack(folder / "0.tpk")
    ours, theirs = race(
        lambda: [pack[number] for number in numbers],
        lambda: [np.asarray(Image.open(paths[number])) for number in numbers],
        rounds=7,
    )
    rates = f"{len(numbers) / ours:,.0f}", f"WebP by Pillow: {len(numbers) / theirs:,.0f}"
    print_row("Random reads a second, one thread", *rates, theirs / ours, at_least=1)

    cores = sorted(os.sched_getaffinity(0))

    def batches(used: int) -> None:
        os.sched_setaffinity(0, cores[:used])
        for start in range(0, len(numbers), 128):
            pack.batch(numbers[start : start + 128])

    one, two = race(partial(batches, 1), partial(batches, 2), rounds=15, clock=time.perf_counter)
    os.sched_setaffinity(0, cores)
    rates = f"{len(numbers) / two:,.0f}", f"One core: {len(numbers) / one:,.0f}"
    print_row("Images a second in batches of 128, two cores", *rates, one / two, at_least=1.7)


def main() -> None:
    arguments = parse_arguments(__doc__)
    quick = arguments.quick
    webps, tpds = equal_files(photographs(arguments), 4 if quick else DISTINCT)
    sizes = (f"{sum(map(len, files)) / len(files):.0f}" for files in (tpds, webps))
    print_header("Packs. A {0}×{0} crop takes {1} bytes, and {2} as WebP.".format(SIDE, *sizes))
    with tempfile.TemporaryDirectory() as scratch:
        folder, count = Path(scratch), 50 if quick else 5000
        overhead(folder, tpds, count)
        reading(folder, webps, count)
        scaling(folder, min(tpds, key=len), *((10, 100) if quick else (10_000, 1_000_000)))


if __name__ == "__main__":
    main()
