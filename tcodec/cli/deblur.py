"""`tcodec deblur`."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from PIL import Image

from tcodec.cli import streams
from tcodec.cli.progress import progress_bar
from tcodec.errors import OptionError
from tcodec.image.picture import Picture
from tcodec.imagefiles import outputs
from tcodec.imagefiles.modes import to_pixels
from tcodec.imagefiles.tags import orientation
from tcodec.pipeline.encoder import encode_picture
from tcodec.pipeline.options import EncodeOptions
from tcodec.pipeline.sources import open_image


@click.command("deblur")
@click.argument("source", metavar="IN")
@click.option("-o", "--output", "target", metavar="OUT", required=True, help="An image, or a .tpd.")
@click.option("--gaussian", type=float, metavar="SIGMA", help="A Gaussian blur, in pixels.")
@click.option("--disc", type=float, metavar="RADIUS", help="A lens out of focus, in pixels.")
@click.option("--motion", type=float, metavar="LENGTH", help="A straight motion, in pixels.")
@click.option("--angle", type=float, metavar="DEGREES", help="Of the motion, anticlockwise.")
@click.option("--psf", metavar="FILE", help="An image of the blur, or a .npy array.")
@click.option("--noise", type=float, help="Its deviation, in sample values.  [default: estimated]")
@click.option(
    "--boundary",
    type=click.Choice(["unknown", "reflexive"]),
    default="unknown",
    show_default=True,
    help="What lay outside the frame.",
)
@click.option(
    "--dictionary",
    "dictionaries",
    multiple=True,
    default=("admm16",),
    show_default=True,
    metavar="NAME[@VERSION]|ID|FILE",
    help="An ADMM dictionary. Repeat it to average several results.",
)
@click.option(
    "--method",
    type=click.Choice(["splitting", "printed"]),
    default="splitting",
    show_default=True,
    help="printed is the paper's MRNSD, which is slower and less sharp.",
)
@click.option("--iterations", type=int, help="[default: it stops by itself]")
@click.option("--precondition", is_flag=True, help="For printed: use the preconditioner.")
@click.option(
    "--regulariser",
    type=click.Choice(["none", "gradient", "patch-jump"]),
    default="none",
    help="For printed.",
)
@click.option("--weight", type=float, help="Of the regulariser.")
@click.option("--quality", type=float, help="Of a .tpd output, 0 to 100.  [default: lossless]")
@click.option("-f", "--force", is_flag=True, help="Replace OUT if it exists.")
@streams.json_option
def command(
    source: str,
    target: str,
    gaussian: float | None,
    disc: float | None,
    motion: float | None,
    angle: float | None,
    psf: str | None,
    quality: float | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Undo a known blur. Give one of --gaussian, --disc, --motion and --psf.

    The blur is that of the image as it is shown, whatever its EXIF orientation.
    """
    # Here, so that `tcodec --help` does not load SciPy.
    from tcodec.deblurring import psf as shapes
    from tcodec.deblurring.restoration import restore
    from tcodec.deblurring.settings import DeblurSettings

    settings = DeblurSettings(**options)
    if sum(blur is not None for blur in (gaussian, disc, motion, psf)) != 1:
        raise OptionError("Name the blur with one of --gaussian, --disc, --motion and --psf.")
    if angle is not None and motion is None:
        raise OptionError("--angle is that of a motion. Give --motion too, or leave it out.")
    if gaussian is not None:
        kernel = shapes.gaussian(gaussian)
    elif disc is not None:
        kernel = shapes.disc(disc)
    elif motion is not None:
        kernel = shapes.motion(motion, angle or 0.0)
    else:
        kernel = shapes.normalise(_read_psf(str(psf)))

    with streams.about(source):
        picture = open_image(io.BytesIO(streams.read(source))).continuous().in_full_range()
    default = outputs.default_suffix(picture.mode, picture.metadata)
    target = streams.choose_target(source, target, default, force)
    write = _writer(Path(target).suffix.lower() or default, quality)
    with streams.about(source):
        write(replace(picture, pixels=picture.pixels[:1, :1]))  # refuse a format before the work
        with progress_bar("Deblurring", 100) as advance:
            shown = 0

            def show(share: float) -> None:
                nonlocal shown
                advance(int(100 * share) - shown)
                shown = int(100 * share)

            kernel = shapes.as_stored(kernel, orientation(picture.metadata))
            result = restore(
                picture.pixels, kernel, settings, alpha=picture.mode.alpha, progress=show
            )
        data = write(replace(picture, pixels=result.pixels))
    streams.write(target, data)
    facts = {"input": source, "output": target, "noise": result.noise, "bytes": len(data)}
    how = "estimated" if settings.noise is None else "given"
    streams.report(facts, f"{target}: deblurred, with noise {how} as {result.noise:.2f}", as_json)


def _writer(suffix: str, quality: float | None) -> Callable[[Picture], bytes]:
    if suffix == ".tpd":
        return partial(encode_picture, options=EncodeOptions(quality, lossless=quality is None))
    if quality is not None:
        raise OptionError("--quality is that of a .tpd file. Write one, or leave it out.")
    outputs.format_for(suffix)
    return partial(outputs.to_file, suffix=suffix)


def _read_psf(path: str) -> np.ndarray:
    data = Path(path).read_bytes()
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        try:
            return np.load(io.BytesIO(data))
        except (ValueError, EOFError) as error:
            raise OptionError(f"{path} cannot be read ({error}). Save the PSF again.") from None
    with streams.about(path):
        with suppress(OSError, SyntaxError), Image.open(io.BytesIO(data)) as image:
            if image.mode == "F" and image.format != "FITS":
                return np.asarray(image)
        pixels, layout = to_pixels(open_image(io.BytesIO(data)))
    brightness = pixels[..., : layout.channels - layout.alpha].mean(2)
    return brightness * pixels[..., -1] if layout.alpha else brightness
