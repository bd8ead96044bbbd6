"""The viewer in Chromium, on a pack of 100,000 images beside one of 1,000.

The first screen is the time from opening the pack until every cell in view shows its thumbnail,
with a new server and a new page each round. The images are 96-pixel crops.
"""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from browser import GRID_IS_FULL, chromium, viewer
from harness import parse_arguments, photographs, print_header, print_row, race

import tcodec
from tcodec.archive.packs.writer import ShardWriter
from tcodec.archive.records import Kind, Record

SIDE = 96
SCREEN = {"width": 1440, "height": 900}
# Scrolls by 40 pixels a frame from the middle of the grid, and gives the mean time of a frame.
SCROLL = """async () => {
    const [grid, frames] = [document.getElementById("grid"), 120];
    grid.scrollTop = grid.scrollHeight / 2;
    const start = await new Promise(requestAnimationFrame);
    for (let frame = 0; frame < frames; frame++) {
        grid.scrollTop += 40;
        await new Promise(requestAnimationFrame);
    }
    return (performance.now() - start) / frames;
}"""


def write_pack(path: Path, files: list[bytes], count: int) -> None:
    """Of `count` members, which take these .tpd files in turn."""
    writer = ShardWriter(str(path))
    for number in range(count):
        record = Record(f"part {chr(97 + number // 5000)}/{number:06}.png", Kind.ENCODED)
        writer.put(record, [files[number % len(files)]])
    writer.finish()
    writer.close()


def first_screen(browser: Any, pack: Path) -> None:
    with viewer(pack) as url, browser.new_context(viewport=SCREEN) as context:
        page = context.new_page()
        page.goto(url)
        page.wait_for_function(GRID_IS_FULL)
        if page.locator(".failed").count():
            raise SystemExit("A thumbnail failed.")


def frame_milliseconds(browser: Any, pack: Path) -> float:
    with viewer(pack) as url, browser.new_page(viewport=SCREEN) as page:
        page.goto(url)
        page.wait_for_function(GRID_IS_FULL)
        return page.evaluate(SCROLL)


def main() -> None:
    arguments = parse_arguments(__doc__)
    counts = (100, 10) if arguments.quick else (100_000, 1_000)
    files = [
        tcodec.encode(pixels[at : at + SIDE, at : at + SIDE])
        for pixels in photographs(arguments)
        for at in range(0, min(pixels.shape[:2]) - SIDE, SIDE)
    ]
    with tempfile.TemporaryDirectory() as work, chromium() as browser:
        packs = [Path(work, f"{count}.tpk") for count in counts]
        for pack, count in zip(packs, counts, strict=True):
            write_pack(pack, files, count)
        rivals = (partial(first_screen, browser, pack) for pack in packs)
        large, small = race(*rivals, rounds=5, clock=time.perf_counter)
        print_header(f"{counts[0]:,} images against {counts[1]:,}")
        print_row("First screen", f"{large:.2f} s", f"{small:.2f} s", large / small, at_most=2)
        large, small = (frame_milliseconds(browser, pack) for pack in packs)
        print_row("A frame, while scrolling", f"{large:.1f} ms", f"{small:.1f} ms", large / small)


if __name__ == "__main__":
    main()
