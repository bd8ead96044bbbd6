import math

import bjontegaard
import numpy as np
import pytest

from tcodec.evaluation.bdrate import RateCurve, bd_rate

POINTS = [(1000, 29.0), (1900, 31.5), (3300, 34.0), (5200, 37.0), (8000, 40.5), (12500, 43.0)]


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_the_bjontegaard_package(seed):
    random = np.random.default_rng(seed)
    anchor, test = (
        (np.exp(np.cumsum(random.uniform(0.2, 0.8, n))), 27 + np.cumsum(random.uniform(1, 4, n)))
        for n in (6, 7)
    )
    wanted = bjontegaard.bd_rate(
        *anchor, *test, method="pchip", require_matching_points=False, min_overlap=0
    )
    curves = [RateCurve(np.transpose(curve)) for curve in (anchor, test)]
    assert bd_rate(*curves) == pytest.approx(wanted)


def test_files_a_quarter_smaller_give_minus_25_per_cent():
    smaller = RateCurve((0.75 * size, score) for size, score in reversed(POINTS))
    assert bd_rate(RateCurve(POINTS), smaller) == pytest.approx(-25)


def test_exact_repeated_and_beaten_points_are_no_part_of_a_curve():
    extra = [(20000, math.inf), (1000, 29.0), (1000, 28.0), (6000, 36.0), (0, 20.0)]
    assert RateCurve(extra + POINTS).points == POINTS


def test_curves_that_are_apart_or_too_short_have_no_bd_rate():
    apart = RateCurve((size, score + 14) for size, score in POINTS)
    assert bd_rate(RateCurve(POINTS), apart) is None
    assert bd_rate(RateCurve(POINTS), RateCurve(POINTS[:3])) is None
    assert bd_rate(RateCurve([]), RateCurve(POINTS)) is None


def test_a_range_confines_the_mean():
    scores = range(0, 101, 10)
    anchor = RateCurve((2 ** (score / 10), score) for score in scores)
    test = RateCurve((2 ** (score / 5), score) for score in scores)
    assert bd_rate(anchor, test, (10, 30)) == pytest.approx(300)
    assert bd_rate(anchor, test, (100, 120)) is None
