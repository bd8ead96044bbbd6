"""The peers' curves from earlier runs, one small file each, so that runs can share a folder."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

from tcodec.evaluation.curves import Codec, Curve, Point, sweep
from tcodec.evaluation.samples import Sample
from tcodec.files import write_atomically

# Raise this when a metric or the sweep changes, so that older curves are measured again.
_METHOD = 1


def cached_sweep(
    codec: Codec, sample: Sample, metrics: Collection[str], folder: Path, reuse: bool = True
) -> Curve:
    """`sweep`, unless `folder` has the curve for the same pixels, options and library version."""
    key = (_METHOD, sample.digest(), codec.name, codec.version, codec.describe(sample))
    name = hashlib.sha256(repr((key, codec.ladder(sample))).encode()).hexdigest()[:32]
    path = folder / f"{name}.json"
    if reuse and (curve := _read(path, metrics)):
        return curve
    curve = sweep(codec, sample, metrics)
    record = {
        "metrics": sorted({"psnr", *metrics}),
        "smallest_file": curve.smallest_file,
        "points": [asdict(point) for point in curve.points],
    }
    write_atomically(path, json.dumps(record).encode())
    return curve


def _read(path: Path, metrics: Collection[str]) -> Curve | None:
    try:
        record = json.loads(path.read_bytes())
        if not set(metrics) <= set(record["metrics"]):
            return None
        points = tuple(Point(**point) for point in record["points"])
        return Curve(points, record["smallest_file"], reused=True)
    except (OSError, ValueError, KeyError, TypeError):
        return None  # Absent or damaged: measuring again replaces it.
