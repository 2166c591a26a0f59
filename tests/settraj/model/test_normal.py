"""The cache of square roots of covariances."""

import numpy as np

from settraj.model import normal


def test_changing_a_covariance_or_its_root_changes_no_later_root():
    cov = np.diag([4.0, 9.0])
    normal.square_root(cov)[:] = 0
    assert normal.square_root(cov).tolist() == [[2, 0], [0, 3]]
    cov[0, 0] = 1
    assert normal.square_root(cov).tolist() == [[1, 0], [0, 3]]


def test_the_root_of_a_long_trajectory_is_not_kept():
    before = normal._square_root.cache_info()
    assert np.array_equal(normal.square_root(4 * np.eye(100)), 2 * np.eye(100))
    assert normal._square_root.cache_info() == before
