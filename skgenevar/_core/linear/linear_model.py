"""Generalised least squares for many genes at once.

A gene's array means y have the expectation Xβ and, up to the gene's own variance, the covariance

    V = W⁻¹ + r Z Zᵀ

where W holds the weights on its diagonal, Z marks each array's subject, and r is the variance
between subjects over that within them. By Woodbury's identity, V⁻¹ = W − W Z S Zᵀ W with the
diagonal matrix S = r / (1 + r ZᵀWZ), so no arrays × arrays matrix is ever inverted.

Genes with the same weights share one set of equations. The first axis of their matrices then has
length 1, and broadcasts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..types import Bools, Floats, Ints
from .array_means import ArrayMeans, Chunk

# This is added to the diagonal so that LAPACK does not stop at a singular matrix.
_RIDGE = 1e-12
# An inverse whose trace is larger may be that of a singular matrix.
_MAX_TRACE_OF_INVERSE = 1e7
# An eigenvalue of the information below this counts as 0.
_MIN_EIGENVALUE = 1e-9
# Inverting all matrices at once beats LAPACK if they are this small and this many.
_MAX_SIZE_FOR_ELIMINATION = 8
_MIN_MATRICES_FOR_ELIMINATION = 64


@dataclass(frozen=True)
class LinearModel:
    """The part of the model that all genes share.

    Attributes
    ----------
    design : (n_arrays, n_coefficients)
        X, with orthonormal columns.
    variance_factors : (n_arrays,)
        Each array's variance is multiplied by its factor.
    subject : (n_arrays,), optional
        The code of each array's subject.
    subject_loading : (n_arrays,), optional
        Each array's entry in Z. It is usually 1, and −1 on a dye swap.
    subject_ratio : float
        r. Infinity makes the subjects fixed effects.
    """

    design: Floats
    variance_factors: Floats
    subject: Ints | None = None
    subject_loading: Floats | None = None
    subject_ratio: float = 0.0

    @classmethod
    def ordinary(cls, design: Floats) -> LinearModel:
        """Return the model of independent arrays with equal variances."""
        return cls(design, np.ones(len(design)))

    @property
    def equation_size(self) -> int:
        """How many numbers the equations of a gene with its own weights take."""
        n_arrays, n_coefficients = self.design.shape
        if self.subject is None:
            return max(n_coefficients * n_coefficients, 1)
        return max(n_coefficients * n_arrays, 1)

    def subject_matrix(self, arrays: Ints | None = None) -> csr_array | None:
        """Return Z, of shape (n_arrays, n_subjects), for these arrays or for all."""
        if self.subject is None or self.subject_loading is None:
            return None
        if arrays is None:
            arrays = np.arange(len(self.design))
        row_starts = np.arange(len(arrays) + 1)
        return csr_array(
            (self.subject_loading[arrays], self.subject[arrays], row_starts),
            shape=(len(arrays), int(self.subject.max()) + 1),
        )

    def fit(self, means: ArrayMeans) -> Iterator[ChunkFit]:
        """Fit every gene, one chunk at a time."""
        for chunk in means.chunks(self.equation_size):
            yield ChunkFit(chunk, self)

    def residual_sums_of_squares(self, means: ArrayMeans) -> tuple[Floats, Floats]:
        """Return each gene's (y − Xβ̂)ᵀ V⁻¹ (y − Xβ̂) and its degrees of freedom, as (n_genes,)."""
        rss = np.zeros(len(means))
        df = np.zeros(len(means))
        for fit in self.fit(means):
            rss[fit.genes] = fit.rss()
            df[fit.genes] = fit.df()
        return rss, df

    def weighted_residuals(self, means: ArrayMeans) -> Floats:
        """Return √weight × residual as (n_genes, n_arrays), with NaN for a missing value."""
        residuals = np.full((len(means), means.n_arrays), np.nan, order="F")
        for fit in self.fit(means):
            root_weight = np.sqrt(np.where(fit.weight > 0, fit.weight, np.nan))
            residuals[np.ix_(fit.genes, fit.arrays)] = root_weight * fit.residuals()
        return residuals


class ChunkFit:
    """The fit of one chunk of genes: β̂ = (XᵀV⁻¹X)⁻ XᵀV⁻¹y.

    Attributes
    ----------
    genes, arrays
        As in the chunk.
    weight : (n_genes or 1, n_arrays)
        The chunk's weights over the arrays' variance factors.
    information : (n_genes or 1, n_coefficients, n_coefficients)
        XᵀV⁻¹X.
    covariance : like information
        Its pseudo-inverse, which is the covariance of β̂ for a gene of variance 1.
    null_projector : like information
        The projector on the combinations of β that the gene's arrays cannot estimate.
    coefficients : (n_genes, n_coefficients)
    """

    def __init__(self, chunk: Chunk, model: LinearModel) -> None:
        self.genes = chunk.genes
        self.arrays = chunk.arrays
        self.weight = chunk.weight / model.variance_factors[chunk.arrays]
        self._y = chunk.y
        self._x = model.design[chunk.arrays]
        self._z = model.subject_matrix(chunk.arrays)
        self._subject_ratio = model.subject_ratio

        information = self.cross_product(self.weight)
        if len(self.weight) == 1:
            score = self._y @ (self.weight.T * self._x)
        else:
            score = (self.weight * self._y) @ self._x

        if self._z is not None:
            self._subject_weight = self.weight @ self._z.power(2)  # The diagonal of ZᵀWZ.
            self._shrinkage = _shrinkage(self._subject_weight, model.subject_ratio)  # That of S.
            xw = self.weight[:, None, :] * self._x.T
            xwz = xw.reshape(-1, len(self._x)) @ self._z
            self._xwz = xwz.reshape(*xw.shape[:2], self._z.shape[1])
            xwzs = self._xwz * self._shrinkage[:, None, :]
            information -= xwzs @ transposed(self._xwz)
            score -= matrix_times_vector(xwzs, (self.weight * chunk.y) @ self._z)

        self.information = information
        self.covariance, self.null_projector = _pseudo_inverse(information)
        self.coefficients = matrix_times_vector(self.covariance, score)

    def cross_product(self, weight: Floats) -> Floats:
        """Return Xᵀ diag(w) X for each row w of `weight`."""
        n_coefficients = self._x.shape[1]
        if len(weight) <= n_coefficients:
            return (self._x.T * weight[:, None, :]) @ self._x
        products = weight @ outer_products(self._x)
        return products.reshape(len(weight), n_coefficients, n_coefficients)

    def mean(self) -> Floats:
        """Return the mean of each gene's observed values."""
        return self._y.sum(axis=1) / np.count_nonzero(self.weight, axis=1)

    def df(self) -> Floats:
        """Return the residual degrees of freedom: the number of values less the rank."""
        rank = self._x.shape[1] - np.trace(self.null_projector, axis1=1, axis2=2).round()
        if self._subject_ratio == np.inf:
            rank = rank + np.count_nonzero(self._subject_weight, axis=1)
        return np.count_nonzero(self.weight, axis=1) - rank

    def residuals(self) -> Floats:
        """Return y − Xβ̂ − Zû as (n_genes, n_arrays), where û are the subjects' effects."""
        return self.residuals_and_penalty()[0]

    def residuals_and_penalty(self) -> tuple[Floats, Floats]:
        """Return the residuals, and each gene's penalty ûᵀû / r for its subjects' effects.

        The effects are the best linear unbiased predictions û = S ZᵀW (y − Xβ̂).
        """
        residuals = self.coefficients @ self._x.T
        np.subtract(self._y, residuals, out=residuals)
        if self._z is None or self._subject_ratio == 0:
            return residuals, np.zeros(1)
        effects = ((self.weight * residuals) @ self._z) * self._shrinkage
        penalty = (effects**2).sum(axis=1) / self._subject_ratio
        return residuals - effects @ self._z.T, penalty

    def rss(self) -> Floats:
        """Return each gene's residual sum of squares: Σ weight × residual², plus the penalty."""
        residuals, penalty = self.residuals_and_penalty()
        squares = np.square(residuals, out=residuals)
        if len(self.weight) == 1:
            rss = squares @ self.weight[0] + penalty
        else:
            rss = np.einsum("ga,ga->g", squares, self.weight) + penalty
        # Equal values leave only rounding error, which must not pass for a tiny variance.
        rounding_error = 1e-24 * np.einsum("ga,ga->g", self._y, self._y)
        return np.where(rss > rounding_error, rss, 0.0)

    def leverage(self) -> Floats:
        """Return the hat values wᵢ xᵢᵀ(XᵀWX)⁻xᵢ, shaped like `weight`. Subjects are ignored."""
        flat_covariance = self.covariance.reshape(len(self.covariance), -1)
        return self.weight * (flat_covariance @ outer_products(self._x).T)

    def can_estimate(self, contrasts: Floats) -> Bools:
        """Mark the genes whose arrays determine all of the (n_contrasts, n_coefficients) rows."""
        not_estimable = np.abs(self.null_projector @ contrasts.T).max(axis=(1, 2))
        return not_estimable < 1e-6 * np.abs(contrasts).max()

    def subject_covariance(self, contrasts: Floats) -> Floats:
        """Return what a variance of 1 between subjects adds to the covariance of Cβ̂.

        That is A Aᵀ with A = C (XᵀV⁻¹X)⁻ XᵀV⁻¹Z, of shape (n_genes or 1, n_contrasts, n_contrasts).
        """
        unshrunk_share = 1 - self._shrinkage * self._subject_weight
        on_subjects = contrasts @ self.covariance @ self._xwz * unshrunk_share[:, None, :]
        return on_subjects @ transposed(on_subjects)

    def expected_subject_squares(self) -> Floats:
        """Return what a variance of 1 between subjects adds to the expected `rss` at r = 0.

        That is tr(ZᵀWZ) − tr(ZᵀWX (XᵀWX)⁻ XᵀWZ), as in Henderson's method III.
        """
        absorbed = (self.covariance @ self._xwz * self._xwz).sum(axis=(1, 2))
        return self._subject_weight.sum(axis=1) - absorbed


def orthonormal_basis(columns: Floats) -> Floats:
    """Return an orthonormal basis of the span of these columns, whose entries are of order 1."""
    left_vectors, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return left_vectors[:, singular_values > 1e-8]


def indicator_matrix(group: Ints) -> Floats:
    """Return the (len(group), n_groups) matrix with a 1 in the column of each entry's group."""
    return np.eye(group.max() + 1)[group]


def matrix_times_vector(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply (n_genes or 1, m, n) matrices by (n_genes, n) vectors, gene by gene."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return np.einsum("gij,gj->gi", matrices, vectors)


def transposed(matrices: Floats) -> Floats:
    """Transpose each gene's matrix."""
    return matrices.transpose(0, 2, 1)


def outer_products(x: Floats) -> Floats:
    """Return xᵢxᵢᵀ for each row of x, flattened to the shape (n_rows, n_columns²)."""
    return (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)


def _shrinkage(subject_weight: Floats, subject_ratio: float) -> Floats:
    """Return the diagonal of S, which turns a subject's weighted residual sum into its effect."""
    if subject_ratio == np.inf:
        return 1 / np.where(subject_weight > 0, subject_weight, np.inf)
    return subject_ratio / (1 + subject_ratio * subject_weight)


def _pseudo_inverse(information: Floats) -> tuple[Floats, Floats]:
    """Return the pseudo-inverses of symmetric matrices, and the projectors on their null spaces.

    An ordinary inverse is far quicker, so only the matrices that it shows to be singular get an
    eigendecomposition.
    """
    inverse = _ordinary_inverse(information)
    trace = np.abs(np.einsum("gii->gi", inverse)).sum(axis=1)
    is_singular = ~(trace < _MAX_TRACE_OF_INVERSE)  # This holds for NaN too.
    null_projector = np.zeros(information.shape)
    if is_singular.any():
        eigenvalues, vectors = np.linalg.eigh(information[is_singular])
        is_null = eigenvalues < _MIN_EIGENVALUE
        divisors = np.where(is_null, np.inf, eigenvalues)
        inverse[is_singular] = vectors / divisors[:, None, :] @ transposed(vectors)
        null_projector[is_singular] = vectors * is_null[:, None, :] @ transposed(vectors)
    return inverse, null_projector


def _ordinary_inverse(matrices: Floats) -> Floats:
    """Invert each matrix. The result is huge, or NaN, where a matrix is singular."""
    n_matrices, size, _ = matrices.shape
    if size > _MAX_SIZE_FOR_ELIMINATION or n_matrices < _MIN_MATRICES_FOR_ELIMINATION:
        inverse = np.linalg.inv(matrices + _RIDGE * np.eye(size))
        # One term of the Neumann series takes the ridge out again.
        return inverse + _RIDGE * (inverse @ inverse)

    # LAPACK takes one matrix at a time. Gauss–Jordan elimination can take all at once.
    work = matrices.transpose(1, 2, 0).copy()
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for k in range(size):
            # A pivot of mere rounding error could cancel later, and hide a singular matrix.
            pivot = np.where(work[k, k] * _MAX_TRACE_OF_INVERSE > 1, work[k, k], 0)
            column = work[:, k].copy()
            column[k] = 0
            work[:, k] = 0
            work[k, k] = 1
            work[k] /= pivot
            work -= column[:, None] * work[k]
    return work.transpose(2, 0, 1).copy()
