"""The residual degrees of freedom of counts, against dense matrices."""

import numpy as np
from numpy.testing import assert_allclose

from skgenevar._core.linear.array_means import ArrayMeans
from skgenevar._core.linear.linear_model import LinearModel, indicator_matrix, orthonormal_basis
from skgenevar._core.linear.subjects import leverage_within_subjects, within_subjects


def test_the_leverage_within_subjects_is_that_of_a_fit_with_a_column_for_each():
    random = np.random.default_rng(0)
    subject = np.array([0, 0, 0, 1, 1, 2, 2, 2, 3, 4, 4])
    columns = np.c_[np.ones(11), random.normal(size=(11, 2)), subject % 2]
    weights = random.uniform(0.1, 5, (4, 11))
    model = within_subjects(
        LinearModel(orthonormal_basis(columns), np.ones(11), subject, np.ones(11))
    )
    (fit,) = model.fit(ArrayMeans.from_dense(random.normal(size=(4, 11)), weights))
    for weight, found in zip(weights, leverage_within_subjects(fit, model), strict=True):
        dense = np.sqrt(weight)[:, None] * np.c_[columns, indicator_matrix(subject)]
        assert_allclose(found, np.diag(dense @ np.linalg.pinv(dense, 1e-10)), atol=1e-9)
