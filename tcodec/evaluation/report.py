"""The files that `tcodec eval` leaves: report.html, points.csv and results.json."""

import os
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path

from tcodec.evaluation import export, page, tables
from tcodec.evaluation.crops import Crop, equal_size_crops
from tcodec.evaluation.metrics import METRICS
from tcodec.evaluation.peers import one_thread
from tcodec.evaluation.perceptual import SSIMULACRA2_MOST_PIXELS, SSIMULACRA2_RANGE
from tcodec.evaluation.plots import rate_distortion
from tcodec.evaluation.results import ImageResult, Results
from tcodec.evaluation.summary import Comparison, Speed
from tcodec.files import write_atomically

_CROP_WIDTH = 288


def write_report(
    results: Results,
    comparisons: Sequence[Comparison],
    speeds: Sequence[Speed],
    folder: Path,
    crops: int,
) -> Path:
    """Write the three files, with `crops` images shown side by side; return the report's path."""
    write_atomically(folder / "points.csv", export.to_csv(results).encode())
    write_atomically(folder / "results.json", export.to_json(results, comparisons, speeds).encode())
    document = page.page(
        f"tcodec eval: {results.folder}",
        *_introduction(results),
        *_curves(results),
        *_bd_rates(results, comparisons),
        *_speeds(speeds),
        *_crops(results, crops),
        *_settings(results),
    )
    write_atomically(folder / "report.html", document.encode())
    return folder / "report.html"


def _introduction(results: Results) -> Iterator[page.Html]:
    megapixels = sum(image.area for image in results.images) / 1e6
    yield page.paragraph(
        f"{_count(results.images)}, {megapixels:.2f} megapixels in all. A size is the length of a "
        "whole file without metadata, and a quality is measured on what its decoder returns."
    )
    if results.problems:
        yield page.heading("Not measured")
        yield page.table(["File", "Reason"], results.problems)


def _curves(results: Results) -> Iterator[page.Html]:
    yield page.heading("Rate and distortion")
    groups: dict[str, list[ImageResult]] = {}
    for image in results.images:
        depth = "16-bit" if "16" in image.mode else "8-bit"
        groups.setdefault(depth + " with alpha" * ("A" in image.mode), []).append(image)
    for kind, images in groups.items():
        if len(groups) > 1:
            yield page.heading(f"{kind}, {_count(images)}", 3)
        figures = {name: rate_distortion(results, images, name) for name in results.metrics}
        yield page.row(*(page.plot(figure) for figure in figures.values() if figure))
    yield page.paragraph(
        "Up and to the left is better. The curves join the geometric mean of the images' rates "
        "and the mean of their scores. SSIM needs 11 pixels a side and MS-SSIM 161; both are "
        "given as −10·log10(1 − x). Images with alpha are composited over black and over white. "
        "SSIMULACRA 2 needs 8-bit samples, and scores only the central "
        f"{SSIMULACRA2_MOST_PIXELS / 1e6:g} megapixels of a larger image."
    )


def _bd_rates(results: Results, comparisons: Sequence[Comparison]) -> Iterator[page.Html]:
    yield page.heading("BD-rate")
    if not comparisons:
        yield page.paragraph("No two codecs' curves overlap on any image.")
        return
    yield page.paragraph(
        "The mean difference in size at equal quality: below zero, the codec's files are smaller. "
        "It is taken for each image over the range that both curves cover, and then averaged. "
        f"For SSIMULACRA 2 that range lies within {SSIMULACRA2_RANGE[0]:g} to "
        f"{SSIMULACRA2_RANGE[1]:g}. "
        "A figure that rests on fewer than all images says on how many."
    )
    yield page.table(*tables.bd_rate_table(results, comparisons))
    yield page.heading("With each codec's smallest file taken off", 3)
    yield page.paragraph("Headers weigh heavily on small images. These figures leave them out.")
    yield page.table(*tables.bd_rate_table(results, comparisons, net=True))
    subjects = dict.fromkeys(subject.name for subject in results.subjects)
    for codec in subjects:
        for metric in results.metrics:
            wanted = (codec, metric, False)
            if columns := [c for c in comparisons if (c.codec, c.metric, c.net) == wanted]:
                yield page.folded(
                    f"Each image: {codec}, {METRICS[metric]}",
                    page.table(*tables.per_image_table(results, columns)),
                )


def _speeds(speeds: Sequence[Speed]) -> Iterator[page.Html]:
    yield page.heading("Speed")
    yield page.paragraph(
        "Megapixels per second of CPU time on one thread, over all of a codec's points, on "
        f"{platform.system()} {platform.machine()} with {os.cpu_count()} processors. "
        "For 16-bit images, tcodec's encoding time includes its search for the size."
    )
    yield page.table(*tables.speed_table(speeds))
    if any(speed.reused for speed in speeds):
        yield page.paragraph(
            "Some timings were reused from an earlier run, when the machine may have been "
            "another or under another load. Pass --no-reuse to compare speeds."
        )


def _crops(results: Results, count: int) -> Iterator[page.Html]:
    count = min(count, len(results.images))
    if count:
        yield page.heading("At equal size")
        yield page.paragraph(
            "The most detailed part of an image, enlarged. Each codec has the setting that comes "
            "nearest to one size; one that cannot get so small is left out. Bytes and PSNR are "
            "those of the whole image."
        )
    for index in range(count):
        image = results.images[(2 * index + 1) * len(results.images) // (2 * count)]
        with one_thread():
            crops = equal_size_crops(image)
        yield page.heading(image.name, 3)
        yield page.row(*(_crop(crop, image) for crop in crops))


def _crop(crop: Crop, image: ImageResult) -> page.Html:
    caption = "Original"
    if crop.codec:
        caption = (
            f"{tables.full_name(crop.codec)}\n"
            f"{crop.size:,} bytes, {8 * crop.size / image.area:.2f} bpp, {crop.psnr:.1f} dB"
        )
    return page.picture(crop.pixels, caption, zoom=_CROP_WIDTH // max(crop.pixels.shape[:2]))


def _settings(results: Results) -> Iterator[page.Html]:
    yield page.heading("Settings")
    yield page.paragraph(
        "The options given to Pillow's save, or to tcodec.encode; x is the setting that is swept. "
        "A codec with no row for a mode cannot store it. For all codecs alike, CMYK is measured "
        "as RGB, and 16-bit colour that fills its range by its high bytes."
    )
    yield page.table(*tables.setup_table(results))


def _count(images: Sequence[ImageResult]) -> str:
    return "1 image" if len(images) == 1 else f"{len(images)} images"
