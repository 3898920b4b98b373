"""Generalised least squares for a block of genes at once.

Genes that are weighed alike share one set of equations: its first axis then has length 1,
and broadcasts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..types import Bools, Floats, Ints
from .array_means import ArrayMeans, Block

_RIDGE, _SUSPECT, _NO_INFORMATION = 1e-12, 1e7, 1e-9
_SMALL, _MANY = 8, 64


@dataclass(frozen=True)
class LinearModel:
    """What all genes share. Each field has a row for each array."""

    design: Floats  # Orthonormal columns.
    factors: Floats  # On the variance.
    subject: Ints | None = None
    loading: Floats | None = None  # Of the subject's effect: −1 on a dye swap.
    ratio: float = 0.0  # The subjects' variance over the arrays'; inf fits each its own level.

    def fit(self, means: ArrayMeans) -> Iterator[BlockFit]:
        n_arrays, n_columns = self.design.shape
        room = n_columns * (n_columns if self.subject is None else n_arrays)
        return (BlockFit(block, self) for block in means.blocks(max(room, 1)))

    def residuals(self, means: ArrayMeans) -> tuple[Floats, Floats]:
        """Each gene's weighted residual sum of squares, and its degrees of freedom."""
        q, df = np.zeros((2, len(means)))
        for fit in self.fit(means):
            q[fit.genes], df[fit.genes] = fit.sum_of_squares(), fit.df()
        return q, df

    def dense_residuals(self, means: ArrayMeans) -> Floats:
        """Genes × arrays, at a weight of 1, with NaN."""
        residuals = np.full((len(means), means.n_arrays), np.nan, order="F")
        for fit in self.fit(means):
            root = np.sqrt(np.where(fit.weight > 0, fit.weight, np.nan))
            residuals[np.ix_(fit.genes, fit.arrays)] = root * fit.errors()[0]
        return residuals


class BlockFit:
    """The fit under the covariance diag(1 / weight) + ratio × Z Zᵀ, Z marking the subjects."""

    def __init__(self, block: Block, model: LinearModel) -> None:
        self.genes, self.arrays, self._y = block.genes, block.arrays, block.y
        self._x, self._ratio = model.design[block.arrays], model.ratio
        self.weight = block.weight / model.factors[block.arrays]
        self._z = subject_matrix(model, block.arrays)
        information, total = self.information(self.weight), self._weighted_sum(self._x)
        if self._z is not None:
            self._subject_weight = self.weight @ self._z.power(2)
            self._shrinkage = _shrinkage(self._subject_weight, model.ratio)
            weighted_x = self.weight[:, None, :] * self._x.T
            by_subject = weighted_x.reshape(-1, len(self._x)) @ self._z
            self._subject_x = by_subject.reshape(*weighted_x.shape[:2], self._z.shape[1])
            shrunk_x = self._subject_x * self._shrinkage[:, None, :]
            information -= shrunk_x @ self._subject_x.transpose(0, 2, 1)
            total -= apply(shrunk_x, (self.weight * block.y) @ self._z)
        self.precision = information
        self.covariance, self.unknown = _invert(information)
        self.coefficients = apply(self.covariance, total)

    def information(self, weight: Floats) -> Floats:
        """Xᵀ diag(weight) X, for each row of weights."""
        x, size = self._x, self._x.shape[1]
        if len(weight) <= size:
            return (x.T * weight[:, None, :]) @ x
        return (weight @ self._products()).reshape(len(weight), size, size)

    def mean(self) -> Floats:
        """Of each gene's seen values."""
        return self._y.sum(axis=1) / np.count_nonzero(self.weight, axis=1)

    def df(self) -> Floats:
        rank = self._x.shape[1] - np.trace(self.unknown, axis1=1, axis2=2).round()
        if self._ratio == np.inf:
            rank = rank + np.count_nonzero(self._subject_weight, axis=1)
        return np.count_nonzero(self.weight, axis=1) - rank

    def errors(self) -> tuple[Floats, Floats]:
        """What neither design nor subject explains, and the subjects' sum of squares."""
        error = self.coefficients @ self._x.T
        np.subtract(self._y, error, out=error)
        if self._z is None or self._ratio == 0:
            return error, np.zeros(1)
        effects = ((self.weight * error) @ self._z) * self._shrinkage
        return error - effects @ self._z.T, (effects**2).sum(axis=1) / self._ratio

    def sum_of_squares(self) -> Floats:
        error, of_subjects = self.errors()
        q = _row_sums(np.square(error, out=error), self.weight) + of_subjects
        # Equal values leave only rounding error.
        return np.where(q > 1e-24 * np.einsum("ga,ga->g", self._y, self._y), q, 0.0)

    def leverage(self) -> Floats:
        """Each value's weight in its own fit, where there are no subjects."""
        flat = self.covariance.reshape(len(self.covariance), -1)
        return self.weight * (flat @ self._products().T)

    def can_tell(self, contrasts: Floats) -> Bools:
        """Whether each gene's own arrays determine all these contrasts."""
        lost = np.abs(self.unknown @ contrasts.T).max(axis=(1, 2))
        return lost < 1e-6 * np.abs(contrasts).max()

    def subject_covariance(self, contrasts: Floats) -> Floats:
        """The covariance of the estimated contrasts, per unit of the subjects' variance."""
        kept = 1 - self._shrinkage * self._subject_weight
        on_subjects = contrasts @ self.covariance @ self._subject_x * kept[:, None, :]
        return on_subjects @ on_subjects.transpose(0, 2, 1)

    def subject_exposure(self) -> Floats:
        """What a unit of the subjects' variance adds to the sum of squares, at a ratio of 0."""
        absorbed = (self.covariance @ self._subject_x * self._subject_x).sum(axis=(1, 2))
        return self._subject_weight.sum(axis=1) - absorbed

    def _weighted_sum(self, columns: Floats) -> Floats:
        if len(self.weight) == 1:
            return self._y @ (self.weight.T * columns)
        return (self.weight * self._y) @ columns

    def _products(self) -> Floats:
        return (self._x[:, :, None] * self._x[:, None, :]).reshape(len(self._x), -1)


def subject_matrix(model: LinearModel, arrays: Ints) -> csr_array | None:
    if model.subject is None or model.loading is None:
        return None
    entries = model.loading[arrays], model.subject[arrays], np.arange(len(arrays) + 1)
    return csr_array(entries, shape=(len(arrays), int(model.subject.max()) + 1))


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each gene's matrix, or the one that all share, times its vector."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return np.einsum("gij,gj->gi", matrices, vectors)


def _row_sums(values: Floats, weight: Floats) -> Floats:
    """Weighted by each gene's own row, or by the one that all share."""
    return values @ weight[0] if len(weight) == 1 else np.einsum("ga,ga->g", values, weight)


def orthonormal_basis(columns: Floats) -> Floats:
    """Of the span of columns whose entries are of order 1."""
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, values > 1e-8]


def _shrinkage(subject_weight: Floats, ratio: float) -> Floats:
    """What turns a subject's weighted sum of residuals into its effect."""
    if ratio == np.inf:
        return 1 / np.where(subject_weight > 0, subject_weight, np.inf)
    return ratio / (1 + ratio * subject_weight)


def _plain_inverse(matrices: Floats) -> Floats:
    """Huge, or NaN, where a matrix is singular."""
    n_matrices, size, _ = matrices.shape
    if size > _SMALL or n_matrices < _MANY:
        inverse = np.linalg.inv(matrices + _RIDGE * np.eye(size))
        return inverse + _RIDGE * (inverse @ inverse)  # Takes the ridge out again.
    # LAPACK takes one matrix at a time. Gauss–Jordan elimination can take all at once.
    work = matrices.transpose(1, 2, 0).copy()
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for k in range(size):
            # A pivot of mere rounding error could cancel later, and hide that it was there.
            column, pivot = work[:, k].copy(), np.where(work[k, k] * _SUSPECT > 1, work[k, k], 0)
            column[k], work[:, k], work[k, k] = 0, 0, 1
            work[k] /= pivot
            work -= column[:, None] * work[k]
    return work.transpose(2, 0, 1).copy()


def _invert(information: Floats) -> tuple[Floats, Floats]:
    """Pseudo-inverses, and projectors on what each gene's arrays cannot tell.

    A plain inverse is far quicker, so only the matrices that it shows to be singular are
    decomposed.
    """
    inverse = _plain_inverse(information)
    singular = ~(np.abs(np.einsum("gii->gi", inverse)).sum(axis=1) < _SUSPECT)
    unknown = np.zeros(information.shape)
    if singular.any():
        values, vectors = np.linalg.eigh(information[singular])
        lost, transposed = values < _NO_INFORMATION, vectors.transpose(0, 2, 1)
        inverse[singular] = vectors / np.where(lost, np.inf, values)[:, None, :] @ transposed
        unknown[singular] = vectors * lost[:, None, :] @ transposed
    return inverse, unknown
