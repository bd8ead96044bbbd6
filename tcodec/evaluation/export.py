"""An evaluation as CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from tcodec.evaluation.metrics import IN_DECIBELS
from tcodec.evaluation.results import Results
from tcodec.evaluation.summary import Comparison, Speed


def to_csv(results: Results) -> str:
    """One row for each file that was coded."""
    rows = list(_points(results))
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(rows[:1])
    writer.writerows(map(_inert, row.values()) for row in rows)
    return text.getvalue()


def to_json(results: Results, comparisons: Sequence[Comparison], speeds: Sequence[Speed]) -> str:
    """The points, and everything that the report says about them."""
    document = {
        "folder": results.folder,
        "bd_rates": [
            {
                "codec": found.codec,
                "against": found.against,
                "best_peer": found.note or None,
                "metric": found.metric,
                "smallest_file_taken_off": found.net,
                "mean": found.mean,
                "worst_image": found.worst[0],
                "worst": found.worst[1],
                "per_image": found.per_image,
            }
            for found in comparisons
        ],
        "speeds": [
            {
                "codec": speed.codec.name,
                "variant": speed.codec.variant,
                "images": speed.images,
                "encode_megapixels_per_second": speed.encode,
                "decode_megapixels_per_second": speed.decode,
                "images_reused": speed.reused,
            }
            for speed in speeds
        ],
        "settings": [
            {
                "codec": setup.codec.name,
                "variant": setup.codec.variant,
                "mode": setup.mode,
                "options": setup.options,
                "x": setup.ladder,
                "smallest_file": setup.smallest_file,
                "version": setup.codec.version,
            }
            for setup in results.setups.values()
        ],
        "problems": [{"image": name, "reason": reason} for name, reason in results.problems],
        "points": list(_points(results)),
    }
    return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _points(results: Results) -> Iterator[dict[str, Any]]:
    for image in results.images:
        for codec, curve in image.curves.items():
            for point in curve.points:
                finite = {k: v for k, v in point.scores.items() if math.isfinite(v)}
                yield {
                    "image": image.name,
                    "width": image.width,
                    "height": image.height,
                    "mode": image.mode,
                    "codec": codec.name,
                    "variant": codec.variant,
                    "setting": point.setting,
                    "bytes": point.size,
                    "bits_per_pixel": 8 * point.size / image.area,
                    **{f"{name.replace('-', '_')}_db": finite.get(name) for name in IN_DECIBELS},
                    "exact": "psnr" not in finite,
                    "encode_seconds": round(point.encode_seconds, 6),
                    "decode_seconds": round(point.decode_seconds, 6),
                    "reused": curve.reused,
                    "ssimulacra2": finite.get("ssimulacra2"),
                }


def _inert(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, even in quotes, unless ' leads it."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
