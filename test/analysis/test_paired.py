"""Confidence intervals, by how often they hold the true difference."""

import numpy as np
import pytest
from scipy import signal, stats

from batchsched_ros.analysis import differences


def test_over_runs_is_the_paired_t_interval():
    random = np.random.default_rng(0)
    theirs = random.normal(5, 3, 10)
    ours = theirs + random.normal(-0.2, 0.1, 10)
    gaps = ours - theirs
    expected = stats.t.interval(0.95, 9, gaps.mean(), stats.sem(gaps))
    difference = differences.over_runs(ours, theirs)
    assert difference == pytest.approx((gaps.mean(), *expected)) and difference.is_proven


@pytest.mark.parametrize("memory", [0.0, 0.9, 0.98])
def test_blocks_of_time_cover_the_truth_when_errors_are_correlated(memory):
    random = np.random.default_rng(1)
    noise = random.standard_normal((1500, 2, 1300))
    errors = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[..., 300:]
    terms = [
        (differences.rmse_terms((1.2 * a) ** 2), differences.rmse_terms(b**2)) for a, b in errors
    ]
    intervals = [differences.over_time(*pair) for pair in terms]
    covered = np.mean([each.low <= 0.2 <= each.high for each in intervals])
    assert 0.9 <= covered <= 0.985


def test_too_little_data_gives_no_interval():
    difference = differences.over_time(differences.rmse_terms(np.full(40, 4.0)), np.ones(40))
    assert difference == (pytest.approx(1.0), None, None) and not difference.is_proven
    assert differences.over_runs(np.array([2.0]), np.array([1.5])) == (0.5, None, None)
