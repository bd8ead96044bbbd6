"""Rate-distortion plots."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tcodec.evaluation.curves import Codec
from tcodec.evaluation.metrics import IN_DECIBELS, METRICS
from tcodec.evaluation.page import new_figure
from tcodec.evaluation.results import ImageResult, Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
_PEER_STYLES = {
    "JPEG": ("#999999", "s"),
    "JPEG 2000": ("#cc79a7", "v"),
    "WebP": ("#009e73", "^"),
    "AVIF speed 6": ("#0072b2", "D"),
    "AVIF speed 2": ("#56b4e9", "d"),
    "JPEG XL": ("#e69f00", "P"),
}
_SUBJECT_COLOURS = ("#d55e00", "#000000", "#7b3294", "#8c510a")
_MARKS = 6


def mean_curve(
    images: Sequence[ImageResult], codec: Codec, metric: str
) -> tuple[np.ndarray, np.ndarray] | None:
    """The geometric mean of the bits per pixel and the mean score, along the images' curves.

    Each curve is read at the same evenly spaced places, since their lengths may differ.
    """
    curves = []
    for image in images:
        points = image.curves[codec].points if codec in image.curves else ()
        found = [
            (math.log(8 * point.size / image.area), point.scores[metric])
            for point in points
            if math.isfinite(point.scores.get(metric, math.inf))
        ]
        if len(found) > 1:
            places = np.linspace(0, len(found) - 1, _MARKS)
            curves.append([np.interp(places, range(len(found)), v) for v in np.transpose(found)])
    if not curves:
        return None
    log_rates, scores = np.mean(curves, axis=0)
    return np.exp(log_rates), scores


def rate_distortion(
    results: Results, images: Sequence[ImageResult], metric: str
) -> "Figure | None":
    """The mean curves of `images`, or None if none of them has the metric."""
    means = {codec: mean_curve(images, codec, metric) for codec in results.judged_by(metric)}
    curves = {codec: curve for codec, curve in means.items() if curve is not None}
    if not curves:
        return None
    figure = new_figure(5.8, 4.4)
    axes = figure.subplots()
    for codec, (rates, scores) in curves.items():
        label = f"{codec.name} ({codec.variant})" if codec.variant else codec.name
        axes.plot(rates, scores, label=label.replace("$", r"\$"), **_style(results, codec))
    _label(axes, metric)
    return figure


def _style(results: Results, codec: Codec) -> dict[str, Any]:
    if codec in results.peers:
        colour, marker = _PEER_STYLES.get(codec.name, ("#555555", "x"))
        return {"color": colour, "marker": marker, "markersize": 3.5, "linewidth": 1.1}
    names = list(dict.fromkeys(subject.name for subject in results.subjects))
    colour = _SUBJECT_COLOURS[names.index(codec.name) % len(_SUBJECT_COLOURS)]
    return {"color": colour, "marker": "o", "markersize": 4.5, "linewidth": 2, "zorder": 3}


def _label(axes: "Axes", metric: str) -> None:
    from matplotlib import ticker

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1, 2, 5) if high / low > 10 else (1, 1.5, 2, 3, 4, 5, 7)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set(xlabel="Bits per pixel", ylabel=METRICS[metric] + ", dB" * (metric in IN_DECIBELS))
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=8.5, loc="best")
