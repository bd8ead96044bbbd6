"""From a picture to a .tpd file: the goal that the caller set, and the file that meets it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tcodec.errors import TargetError
from tcodec.image.layout import QUALITY_RANGE
from tcodec.image.picture import Picture
from tcodec.imagefiles.tags import stripped
from tcodec.pipeline import metadata_budget, rate
from tcodec.pipeline.candidates import Candidates
from tcodec.pipeline.exact import exact_file
from tcodec.pipeline.options import DEFAULT_QUALITY, EncodeOptions


def encode_picture(picture: Picture, options: EncodeOptions) -> bytes:
    if options.strip:
        picture = replace(picture, metadata=stripped(picture.metadata))
    picture = replace(picture, metadata=metadata_budget.within_limit(picture.metadata))
    if options.exact:
        return exact_file(picture, options)
    if options.max_bytes is not None:
        cap = int(options.max_bytes)
        return metadata_budget.within_max_bytes(
            picture, cap, lambda fitted: _within_size(Candidates(fitted, options), cap)
        )
    return encode_frame(picture, options)


def encode_frame(
    picture: Picture,
    options: EncodeOptions,
    references: Sequence[np.ndarray] = (),
    quality: float | None = None,
) -> bytes:
    """At the PSNR or the quality of `options`, or at `quality`, which may lie beyond 0 to 100.

    With `references`, the file's lossy payload decodes only in a stack that gives it those.
    """
    candidates = Candidates(picture, options, references)
    if candidates.always_exact or options.psnr == math.inf:
        return candidates.exact
    if options.psnr is not None:
        return _above_psnr(candidates, float(options.psnr))
    if quality is None:
        quality = DEFAULT_QUALITY if options.quality is None else float(options.quality)
    return candidates.or_exact(candidates.lossy(quality))


def _within_size(candidates: Candidates, max_bytes: int) -> bytes:
    promising = candidates.always_exact or candidates.exact_may_fit(max_bytes)
    if promising and len(candidates.exact) <= max_bytes:
        return candidates.exact
    layout = candidates.picture.layout
    trial = rate.fit_size(candidates.lossy, max_bytes, layout.width * layout.height)
    if len(trial.data) <= max_bytes:
        return trial.data
    if len(candidates.exact) <= max_bytes:
        return candidates.exact
    smallest = min(len(trial.data), len(candidates.exact))
    options, picture = candidates.options, candidates.picture
    remedies = {
        "strip its metadata": stripped(picture.metadata) != picture.metadata,
        "leave the dictionary out": options.embed_dictionary,
        "give an alpha quality": picture.mode.alpha and options.alpha_quality is None,
    }
    ways_out = ["Allow that many", *(text for text, helps in remedies.items() if helps)]
    raise TargetError(
        f"The image does not fit in {max_bytes} bytes: its smallest file has {smallest} bytes. "
        f"{', '.join(ways_out)}, or scale the image down."
    )


def _above_psnr(candidates: Candidates, target: float) -> bytes:
    # Other pictures may predict so much that the floor is met with all new content left out.
    lowest = 0 if candidates.has_other_pictures else QUALITY_RANGE[0]
    trial = rate.fit_psnr(candidates.lossy, candidates.psnr, target, lowest)
    return candidates.or_exact(trial.data) if trial.slack >= 0 else candidates.exact
