import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.metrics import average_precision_score

from skgenevar import DifferentialExpression
from skgenevar._core.linear.profile import Profile
from skgenevar._core.posterior.bins import GeneLikelihoods
from skgenevar._core.posterior.mixture import mixture_weights
from skgenevar._core.posterior.shrinkage import fit_change_prior, summarise_posterior
from skgenevar.datasets import make_microarray, make_proteomics

from ..helpers import arrays, one_colour


def evidence(power, n_genes=3000, df=8.0):
    random = np.random.default_rng(0)
    sd = np.exp(random.normal(0, 0.7, n_genes))
    effect = (random.random(n_genes) < 0.4) * random.normal(0.3, 1, n_genes) * sd**power
    change = effect + 0.2 * sd * random.standard_t(df, n_genes)
    return GeneLikelihoods(Profile.straight(change, 0.2 * sd), np.full(n_genes, df), sd)


def test_the_summaries_are_those_of_a_fine_grid():
    genes = evidence(0.5)
    prior = fit_change_prior(genes)
    found = summarise_posterior(genes.select(slice(40)), prior, 0.3, 0.9)
    for row, change, sd in zip(found, genes.profile.estimate(), genes.relative_sd, strict=False):
        edges = prior.edges * sd**prior.power
        inside = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(400) + 0.5) / 400
        grid = np.append(inside, 0)
        mass = np.append(np.repeat(prior.weights[:-1] / 400, 400), prior.weights[-1])
        mass *= stats.t.pdf((grid - change) / (0.2 * sd), 8)
        grid, mass = np.sort(grid), mass[np.argsort(grid)] / mass.sum()
        mean, limits = mass @ grid, grid[np.searchsorted(np.cumsum(mass), [0.05, 0.95])]
        assert row[1] == pytest.approx(mass[np.sign(mean) * grid > 0.3].sum(), abs=0.004)
        assert_allclose(row[[0, 2, 3]], [mean, *limits], atol=0.015 * sd)


def test_the_weights_are_a_fixed_point_of_em():
    likelihood, pseudo = np.random.default_rng(0).gamma(0.3, size=(500, 12)), np.full(12, 0.05)
    likelihood[:, :4] *= 0.3
    weights = mixture_weights(likelihood, pseudo)[0]
    counts = weights * (likelihood / (likelihood @ weights)[:, None]).sum(axis=0) + pseudo
    assert_allclose(counts / counts.sum(), weights, rtol=1e-3)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_power_is_found(power):
    assert fit_change_prior(evidence(power)).power == power


def test_the_posterior_is_calibrated_and_closer_to_the_truth():
    table, effects = make_proteomics(12_000, n_samples=(3, 3), n_changed=4000, random_state=0)
    model = DifferentialExpression(variance_covariates="n_peptides", missing="informative")
    found = model.fit(table).results_.join(model.posterior(1.5)).dropna(subset="p_value")
    assert found["probability"].between(0, 1).all()
    truth = effects[found.index]
    right = np.sign(found["shrunk_log_fold_change"]) * truth > np.log2(1.5)
    by_bin = found.assign(right=right).groupby(found["probability"] // 0.2501)
    assert_allclose(by_bin["right"].mean(), by_bin["probability"].mean(), atol=0.05)
    assert 0.94 < truth.between(found["shrunk_ci_low"], found["shrunk_ci_high"]).mean() < 0.98
    plain, shrunk = (
        (found[n] - truth).std() for n in ("log_fold_change", "shrunk_log_fold_change")
    )
    assert shrunk < 0.9 * plain
    large = truth.abs() > np.log2(1.5)
    by_p, by_posterior = (
        average_precision_score(large, s) for s in (-found["p_value"], found["probability"])
    )
    assert by_posterior > by_p + 0.02


def test_with_no_change_nothing_is_probable():
    model = DifferentialExpression().fit(make_microarray(n_changed=0, random_state=0)[0])
    assert model.posterior()["probability"].mean() < 0.02
    assert model.posterior()["shrunk_log_fold_change"].std() < 0.02


@pytest.mark.filterwarnings("ignore:Nearly every gene is called")
def test_precise_changes_are_left_as_they_are():
    table, truth = make_microarray(300, n_changed=300, random_state=0)
    table["log_ratio"] += 200 * truth.effects[table["gene"]]
    model = DifferentialExpression().fit(table)
    found, plain = model.posterior().iloc[:, [0, 2, 3]], model.results_
    clear = plain["statistic"].abs() > 20
    assert_allclose(
        found[clear], plain.loc[clear, ["log_fold_change", "ci_low", "ci_high"]], atol=0.07
    )


def test_direction_order_and_saving_play_no_part():
    table = make_proteomics(500, random_state=0)[0]
    model = DifferentialExpression(missing="informative").fit(table)
    expected = model.posterior()
    assert (expected["probability"].isna() == model.results_["p_value"].isna()).all()
    assert_frame_equal(pickle.loads(pickle.dumps(model)).posterior(), expected)
    model.fit(table.sample(frac=1, random_state=0))
    mirrored = model.posterior(contrast=("control", "treated")).loc[expected.index]
    assert_allclose(mirrored.iloc[:, [0, 1, 3, 2]] * [-1, 1, -1, -1], expected, atol=1e-3)
    assert (
        model.posterior(2)["probability"].loc[expected.index] - expected["probability"]
    ).max() < 1e-3


def test_an_f_test_and_a_bad_threshold_are_refused():
    model = DifferentialExpression("any").fit(one_colour(arrays(condition="aabbcc"), 100))
    with pytest.raises(ValueError, match="F-test"):
        model.posterior()
    with pytest.raises(ValueError, match="plain scale"):
        model.posterior(0.5, contrast=("a", "b"))
    assert model.posterior(contrast=("a", "b")).notna().all(axis=None)
