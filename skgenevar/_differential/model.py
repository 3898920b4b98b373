"""The fitted model of all genes, which holds everything that the test of a contrast needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._core.linear.array_means import ArrayMeans
from .._core.linear.estimates import (
    Estimates,
    GeneVariances,
    estimate_contrasts,
    estimate_unweighted_contrasts,
)
from .._core.linear.linear_model import LinearModel
from .._core.types import Floats, Ints
from .._design.contrasts import Contrast
from .._design.design import Design

if TYPE_CHECKING:
    from .contrast_tests import ContrastTest


class Likelihood(Protocol):
    """What is kept of a family after the fit: its own parameters, and its way to test.

    It is a dataclass, so that `saving.py` can save its fields.
    """

    def test(self, model: GeneModel, contrast: Contrast) -> ContrastTest:
        """Return the test of this contrast."""


@dataclass(frozen=True)
class GeneModel:
    """The genes that could be fitted. They may be fewer than the table's.

    Attributes
    ----------
    design : Design
        It has a row for each unit.
    genes : (n_genes,)
        Each gene's code in the table.
    intensity : (n_genes,)
        NaN if the table has no intensities.
    n_arrays : (n_genes,)
        The number of arrays on which each gene has a value, before repeats were pooled.
    means : ArrayMeans
        Each gene's value in each unit. For counts these are the working values.
    linear_model : LinearModel
    variances : GeneVariances
        The moderated variances.
    is_weighted : bool
        Whether estimates weigh the values by their variances. The paper's z-test does not.
    likelihood : Likelihood
    """

    design: Design
    genes: Ints
    intensity: Floats
    n_arrays: Ints
    means: ArrayMeans
    linear_model: LinearModel
    variances: GeneVariances
    is_weighted: bool
    likelihood: Likelihood

    def test(self, contrast: Contrast) -> ContrastTest:
        """Return the test of a contrast for every gene."""
        return self.likelihood.test(self, contrast)

    def contrast_matrix(self, contrast: Contrast) -> Floats:
        """Return the contrast as rows of weights on the linear model's coefficients."""
        return contrast_matrix(contrast, self.design, self.linear_model)

    def estimate(self, contrast: Contrast) -> Estimates:
        """Return the least squares estimates of a contrast."""
        estimator = estimate_contrasts if self.is_weighted else estimate_unweighted_contrasts
        return estimator(self.means, self.linear_model, self.contrast_matrix(contrast))


def contrast_matrix(contrast: Contrast, design: Design, linear_model: LinearModel) -> Floats:
    """Carry a contrast's weights from the design's own columns to their orthonormal basis."""
    return contrast.weights @ np.linalg.pinv(linear_model.design.T @ design.array_matrix())
