from pathlib import Path
from typing import NamedTuple

import pytest

from tcodec.evaluation.curves import Curve, Point
from tcodec.evaluation.results import ImageResult, Results
from tcodec.evaluation.summary import BEST_PEER, BEST_PER_IMAGE, compare, speeds
from tcodec.evaluation.tables import bd_rate_table


class Named(NamedTuple):
    name: str
    metrics: tuple = ("psnr",)


OURS, FIRST, SECOND = Named("ours"), Named("first"), Named("second")


def curve(scale, header=0):
    points = [Point(n, header + scale * 2**n, {"psnr": 29 + 3 * n}, 0.5, 0.1) for n in range(6)]
    return Curve(tuple(points), header)


def results_of(**images):
    found = [ImageResult(name, Path(name), 1000, 500, "L", c) for name, c in images.items()]
    return Results("folder", ("psnr",), (OURS,), (FIRST, SECOND), found)


def against(results, name, net=False):
    (found,) = [c for c in compare(results) if (c.codec, c.against, c.net) == ("ours", name, net)]
    return found


def test_the_mean_the_worst_image_and_the_best_peer():
    results = results_of(
        a={OURS: curve(100), FIRST: curve(200), SECOND: curve(125)},
        b={OURS: curve(110), FIRST: curve(100), SECOND: curve(125)},
    )
    assert against(results, "first").mean == pytest.approx((-50 + 10) / 2)
    assert against(results, "first").worst == ("b", pytest.approx(10))
    best = against(results, BEST_PEER)
    assert (best.note, best.mean) == ("second", pytest.approx((-20 - 12) / 2))
    assert against(results, BEST_PER_IMAGE).per_image == pytest.approx({"a": -20, "b": 10})


def test_a_gain_that_is_only_a_smaller_header_goes_when_headers_are_taken_off():
    results = results_of(a={OURS: curve(100, header=20), FIRST: curve(100, header=300)})
    assert against(results, "first").mean < -25
    assert against(results, "first", net=True).mean == pytest.approx(0)


def test_a_mean_over_some_of_the_images_says_so():
    results = results_of(a={OURS: curve(100), FIRST: curve(200)}, b={OURS: curve(100)})
    assert bd_rate_table(results, compare(results)).rows == [
        ["ours", "first", "−50.0% (1 of 2)", "−50.0% a"]
    ]


def test_speed_is_all_pixels_over_all_seconds():
    (speed,) = speeds(results_of(a={OURS: curve(100)}, b={OURS: curve(100)}))
    assert (speed.encode, speed.decode) == pytest.approx((1, 5))
