"""Takes docs/viewer.png: the viewer on a pack of corpus/, compared with the originals."""

import argparse
import io
import tempfile
from pathlib import Path

from browser import GRID_IS_FULL, chromium, viewer
from harness import ROOT
from PIL import Image

from tcodec.cli.main import run
from tcodec.files import find_images

SIZE = {"width": 1200, "height": 600}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs" / "viewer.png")
    output = parser.parse_args().output
    with tempfile.TemporaryDirectory() as work, chromium() as browser:
        originals, pack = Path(work, "originals"), Path(work, "photos.tpk")
        originals.mkdir()
        for path in find_images(ROOT / "corpus"):
            image = Image.open(path)
            image.info.clear()
            image.save(originals / f"{path.stem}.png")
        if run(["pack", str(originals), "-o", str(pack), "-j", "1"]):
            raise SystemExit(1)
        with viewer(pack, originals) as url:
            page = browser.new_page(viewport=SIZE, color_scheme="dark")
            page.goto(f"{url}#image=5")
            page.wait_for_selector("#stage[aria-busy=false]")
            page.wait_for_function(GRID_IS_FULL)
            page.mouse.move(560, 300)
            page.wait_for_selector("#readout")
            Image.open(io.BytesIO(page.screenshot())).convert("RGB").save(output, optimize=True)


if __name__ == "__main__":
    main()
