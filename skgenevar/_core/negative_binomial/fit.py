"""The levels and the dispersion curves, each in turn, and the scatter that they leave."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..curves.gene_likelihood import DF_STEPS
from ..linear.linear_model import BlockFit, LinearModel, subject_matrix
from ..linear.subjects import Strata, split_residuals
from ..types import Floats
from .dispersion import Dispersion, fit_dispersion
from .likelihood import LN2, CountLikelihood
from .reads import Reads, evenly_by_total

ROUGHLY, CLOSELY = 0.2, 0.01
_SAMPLED_GENES, _SAMPLED_VALUES = (1000, 4000), 100_000
_LEAST_RATIO, _WIDEST_UNITS = 1e-3, 100.0


@dataclass(frozen=True)
class Dispersions:
    """What all genes share."""

    model: LinearModel
    within: Dispersion
    between: Dispersion | None  # The variance of a subject's effect, in natural logarithms.
    factors: Floats

    @classmethod
    def first_guess(cls, model: LinearModel) -> Dispersions:
        between = None if model.subject is None else Dispersion.flat()
        model = replace(model, ratio=float(model.subject is not None))
        return cls(model, Dispersion.flat(), between, np.ones(len(model.design)))

    def fit_levels(self, reads: Reads, tolerance: float = ROUGHLY) -> CountLikelihood:
        x, logs = reads.abundance(), reads.logs()
        unit = self._variance(reads)
        if self.between is not None:
            # All genes share one ratio, so a gene's unit is what gives its subjects their variance.
            wanted = self.between.at(x) / self.model.ratio
            unit = np.clip(wanted, unit / _WIDEST_UNITS, unit * _WIDEST_UNITS)
        start = CountLikelihood(reads, self.within.at(x), self.factors, unit / LN2**2, logs)
        for genes, block in start.blocks(self.model):
            problem = replace(block.working(logs[genes]), y=logs[genes])
            logs[genes] -= BlockFit(problem, self.model).errors()[0]
        return start.maximised(self.model, tolerance)

    def refitted(self, sample: Reads) -> Dispersions:
        fitted, x = self.fit_levels(sample), sample.abundance()
        strata = pearson_strata(fitted, self.model)
        # A gene's squares are in its unit, at weights that the present dispersion gave them.
        expected = fitted.expected() + 1e-12
        weight = np.where(fitted.vanishing(), 1e-12, 1) / (
            1 / expected + fitted.dispersion[:, None]
        )
        poisson = (weight / expected).sum(axis=1) / weight.sum(axis=1)
        squares = strata.q_within / fitted.unit * (poisson + fitted.dispersion)
        found = replace(self, within=fit_dispersion(x, squares, strata.df_within, poisson))
        if self.between is None:
            return found
        of_arrays = LN2**2 * fitted.unit * (poisson + found.within.at(x))
        of_arrays /= poisson + fitted.dispersion
        squares = LN2**2 * strata.q_between / strata.k
        between = fit_dispersion(x, squares, strata.df_between, of_arrays / strata.k)
        ratio = max(float(np.median(between.at(x) / found._variance(sample))), _LEAST_RATIO)
        return replace(found, between=between, model=replace(self.model, ratio=ratio))

    def _variance(self, reads: Reads) -> Floats:
        """Of the natural logarithm of a count at the gene's mean."""
        return len(reads.sizes) / reads.totals() + self.within.at(reads.abundance())


def sample_of(reads: Reads) -> Reads:
    n_genes = int(np.clip(_SAMPLED_VALUES // len(reads.sizes), *_SAMPLED_GENES))
    return reads.rows(evenly_by_total(reads.counts, n_genes))


def fit_dispersions(sample: Reads, model: LinearModel) -> Dispersions:
    found = Dispersions.first_guess(model)
    for _ in range(2 if model.subject is None else 3):
        found = found.refitted(sample)
    return found


def pearson_strata(fitted: CountLikelihood, model: LinearModel) -> Strata:
    """Zeros that the design fits exactly leave no residual, and so no degree of freedom."""
    strata = split_residuals(fitted.working_means(model), model)
    share = 1 - fitted.vanishing().mean(axis=1)
    return replace(
        strata,
        df_within=_stepped(share * strata.df_within),
        df_between=_stepped(share * strata.df_between),
    )


def scatter_of(fitted: CountLikelihood, model: LinearModel) -> Strata:
    """What a gene's own variance is judged by. A count near 0 holds less than a degree of freedom.

    It is the deviance. That cannot be split into strata, so with subjects it is shared out as
    Pearson's squares are.
    """
    expected, in_use = fitted.expected(), fitted.reads.in_use()
    held, (deviance, pearson, df) = -np.expm1(-2 * expected), np.zeros((3, len(expected)))
    for genes, block in fitted.blocks(model):
        problem = block.working(levels := fitted.levels[genes])
        deviance[genes] = np.maximum(block.deviance(levels), 0)
        pearson[genes] = (problem.weight * (problem.y - levels) ** 2).sum(axis=1)
        if model.subject is None:
            fit = BlockFit(problem, model)
            room = held[genes] * (in_use[genes] - fit.leverage())
            df[genes] = (fit.df() > 0) * room.sum(axis=1)
    if (marks := subject_matrix(model, np.arange(len(model.design)))) is None:
        return Strata(deviance * (df > 0), _stepped(df), 0 * df, 0 * df, 0 * df + 1)
    strata = split_residuals(fitted.working_means(model), model)
    of_subjects = -np.expm1(-2 * expected @ (marks != 0))
    return replace(
        strata,
        q_within=strata.q_within * deviance / np.maximum(pearson, 1e-300),
        df_within=_stepped(held.mean(axis=1) * strata.df_within),
        df_between=_stepped(of_subjects.mean(axis=1) * strata.df_between),
    )


def _stepped(df: Floats) -> Floats:
    return np.where(df > 0, np.maximum(np.round(df * DF_STEPS) / DF_STEPS, 1), 0.0)
