"""The gene test of counts."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import skgenevar as sg
from skgenevar._core.linear.linear_model import LinearModel, orthonormal_basis
from skgenevar._core.negative_binomial.counts import Counts
from skgenevar._core.negative_binomial.likelihood import CountFit
from skgenevar._core.negative_binomial.profile import count_profile, joint_deviance
from skgenevar.io import Experiment
from tests.count_data import counted, counts_for, dispersion
from tests.helpers import DATA, arrays, needs_data

TWO = arrays(condition="aaaabbbb")
IS_B = (TWO["condition"] == "b").to_numpy()
CHANGES = np.outer(np.repeat([1.5, -1.5, 0], [100, 100, 1800]), IS_B)
DEPTHS = np.array([1, 2, 0.5, 1.5, 0.2, 0.1, 0.3, 0.15])


def fit(counts, design=TWO, sample_weight=None, **params):
    data = Experiment(counts, design, scale="counts")
    return sg.DifferentialExpression(**params).fit(data, sample_weight=sample_weight)


@pytest.fixture(scope="module")
def counts():
    return counts_for(TWO, depths=DEPTHS, changes=CHANGES)


@pytest.fixture(scope="module")
def model(counts):
    return fit(counts)


def test_the_estimate_and_the_deviance_are_those_of_the_negative_binomial():
    random = np.random.default_rng(0)
    x, y = np.c_[np.ones(8), random.normal(size=8), IS_B], random.poisson(12, (3, 8)) * 1.0
    sizes, phi, basis = random.uniform(0.5, 2, 8), np.array([0.02, 0.2, 1.0]), orthonormal_basis(x)
    linear, row = LinearModel(basis, np.ones(8)), np.linalg.pinv(basis.T @ x)[2]
    start = CountFit(Counts(y, sizes), phi, np.ones(8), np.ones(3), np.full((3, 8), 3.0))
    fitted = start.maximised(linear, 1e-6)
    profile = count_profile(fitted, linear, row, np.ones(3), [0.0])
    joint = joint_deviance(fitted, linear, row[None]).deviance
    for gene, size in enumerate(1 / phi):

        def best(columns, gene=gene, size=size):
            def deviance(beta):
                chance = size / (size + sizes * 2 ** (columns @ beta))
                return -2 * stats.nbinom.logpmf(y[gene], size, chance).sum()

            return optimize.minimize(deviance, np.r_[3.0, np.zeros(columns.shape[1] - 1)])

        full, null = best(x), best(x[:, :2])
        assert profile.estimate()[gene] == pytest.approx(full.x[2], abs=2e-3)
        rise = pytest.approx(null.fun - full.fun, rel=0.01, abs=2e-3)
        assert profile.root_at(np.zeros((3, 1)))[gene, 0] ** 2 == rise
        assert joint[gene] == rise


def test_changes_are_found_in_log2_with_intervals_that_cover_them(model):
    results, truth = (
        model.results_.dropna(subset="p_value"),
        pd.Series(CHANGES[:, -1]).rename("g{}".format),
    )
    truth, bright = truth[results.index], results["mean_intensity"] > 6
    assert (results["log_fold_change"] / truth)[bright & (truth != 0)].mean() == pytest.approx(
        1, abs=0.05
    )
    covers = (results["ci_low"] < truth) & (truth < results["ci_high"])
    assert covers.mean() == pytest.approx(0.95, abs=0.02)
    assert ((results["ci_low"] * results["ci_high"] > 0) == (results["p_value"] < 0.05)).all()
    called = truth[model.select(0.05).index]
    assert len(called) > 80
    assert (called == 0).mean() < 0.1
    assert model.checks_["passed"].all()


DONORS = arrays(condition="aaaaaaaabbbbbbbb", donor="1122334455667788")
PAIRS = arrays(condition="aaaaabbbbb", donor="1234512345")
NULLS = {
    "three a side": (arrays(condition="aaabbb"), {}, {}),
    "twelve a side": (arrays(condition="a" * 12 + "b" * 12), {}, {}),
    "technical": (TWO, {"noise": 1e-3}, {}),
    "a noisy group": (arrays(condition="aaaaaaaabbb"), {"noise": np.repeat([1, 3], [8, 3])}, {}),
    "a noisy array": (TWO, {"noise": np.r_[5, np.ones(7)]}, {"weights": "array"}),
    "donors twice": (DONORS, {"effects": {"donor": 0.5}}, {"subject": "donor"}),
    "pairs": (PAIRS, {"effects": {"donor": 1}}, {"subject": "donor"}),
    "pairs run twice": (
        arrays(condition="aaaabbbb" * 2, donor="12341234" * 2, biopsy="stuvwxyz" * 2),
        {"effects": {"donor": 1, "biopsy": 0.3}, "noise": 0.1},
        {"subject": "donor"},
    ),
    "F with a batch": (
        arrays(condition="aaabbbccc", batch="xyz" * 3),
        {"effects": {"batch": 0.5}},
        {"contrast": "any", "covariates": ["batch"]},
    ),
    "a slope": (TWO.assign(age=[1, 5, 3.5, 9, 2, 7, 8, 4]), {}, {"contrast": "age"}),
    "t": (TWO, {}, {"test": "t"}),
}


@pytest.mark.parametrize("depth", [1, 0.1])
@pytest.mark.parametrize("name", NULLS)
def test_size(name, depth):
    if name == "technical":
        warnings.filterwarnings("ignore", ".*the noise of counting", sg.DataWarning)
    design, simulation, params = NULLS[name]
    depths = np.where(design["condition"] == "b", depth, 1)
    data = counted(design, 5000, depths=depths, **simulation)
    p_value = sg.DifferentialExpression(**params).fit(data).results_["p_value"].dropna()
    assert 0.03 < (p_value < 0.05).mean() < 0.065
    assert (p_value < 0.001).mean() < 0.003


def test_a_group_of_zeros_gets_a_p_value_and_a_bound(counts):
    counts = counts.copy()
    counts.loc["g500"], counts.loc["g501"] = 400 * ~IS_B * DEPTHS, 400 * IS_B * DEPTHS
    model = fit(counts.round())
    off, on = (model.results_.loc[name] for name in ("g500", "g501"))
    assert (off["bound"], on["bound"]) == ("upper bound", "lower bound")
    assert max(off["q_value"], on["q_value"]) < 1e-3
    # The zeros had a chance of a fifth at the bound: 1.6 reads expected, where 300 would be.
    assert off["log_fold_change"] == pytest.approx(np.log2(1.6 / 300), abs=0.7)
    assert (off["ci_low"], on["ci_high"]) == (-np.inf, np.inf)
    assert on["ci_low"] < on["log_fold_change"]
    shrunk = model.posterior().loc["g501"]
    assert shrunk["probability"] > 0.99
    assert 3 < shrunk["shrunk_log_fold_change"] <= on["log_fold_change"]
    joint = model.results_for([("b", "a")]).loc["g500"]
    assert joint["p_value"] == pytest.approx(off["p_value"], rel=0.05)
    assert joint["log_fold_change"] == pytest.approx(off["log_fold_change"], abs=0.7)


def test_genes_with_few_reads_change_nothing(counts, model):
    few = pd.DataFrame(
        np.random.default_rng(1).multinomial(9, [1 / 8] * 8, 3000), columns=TWO.index
    )
    results = fit(pd.concat([counts, few, 0 * few.rename("z{}".format)])).results_
    assert set(results["reason"][2000:]) == {"too few reads"}
    assert_allclose(results["q_value"][:2000], model.results_["q_value"], rtol=1e-6)


def test_a_gene_that_only_another_group_has_is_not_tested():
    design = arrays(condition="aaabbbccc")
    counts = counts_for(design, 500)
    counts.loc["g0"] = [0] * 6 + [90] * 3
    model = fit(counts, design, contrast=("b", "a"))
    assert model.results_.loc["g0", "reason"] == "too few reads"
    assert model.posterior()["probability"].isna().equals(model.results_["p_value"].isna())
    assert model.results_for(("c", "a")).loc["g0", "q_value"] < 0.01


def test_results_do_not_depend_on_order_or_names(counts, model):
    shuffled = counts.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    other = fit(shuffled, TWO.replace({"a": "z"}), contrast=("b", "z")).results_
    assert_frame_equal(other.loc[model.results_.index], model.results_, rtol=1e-3, atol=1e-5)


def test_a_threshold_is_tested_and_a_saved_model_answers_alike(counts, model):
    strict = fit(counts, fold_change=2).results_
    assert (strict["p_value"] >= 0.9 * model.results_["p_value"])[strict["p_value"].notna()].all()
    assert (
        10 < (strict["p_value"][:200] < 0.05).sum() < (model.results_["p_value"][:200] < 0.05).sum()
    )
    assert (strict["p_value"][200:] < 0.05).mean() < 0.01
    again = pickle.loads(pickle.dumps(model))
    assert_frame_equal(again.posterior(), model.posterior())
    assert_allclose(again.results_for(("a", "b"))["p_value"], model.results_["p_value"], atol=1e-3)


def test_the_long_table_gives_the_same(counts, model):
    table = (
        Experiment(counts, TWO, scale="counts").to_table().merge(TWO[[]].reset_index(names="array"))
    )
    assert_frame_equal(sg.DifferentialExpression().fit(table).results_, model.results_)


def test_a_weight_of_zero_leaves_a_count_out(counts):
    weights = np.ones(counts.shape)
    weights[300:310, 0] = 0
    spoiled, design = counts + 5000 * (weights == 0), TWO.assign(size_factor=DEPTHS)
    first, second = (fit(each, design, weights).results_ for each in (counts, spoiled))
    assert_allclose(first["p_value"][300:310], second["p_value"][300:310], rtol=0.02)
    assert set(first["n_arrays"][300:310]) <= {0, 7}


def test_size_factors_ignore_changes_that_run_one_way_and_zeros_in_every_gene():
    changes = np.outer(np.arange(2000) < 750, 2 * IS_B)
    counts = counts_for(TWO, depths=DEPTHS, changes=changes)
    found = np.array([*fit(counts).size_factors_.values()])
    assert_allclose(found, DEPTHS / stats.gmean(DEPTHS), rtol=0.06)
    design = arrays(condition="ab" * 15)
    depths = np.geomspace(0.3, 3, 30)
    sparse = counts_for(design, depths=depths, level=-1)
    found = [*fit(sparse[(sparse == 0).any(axis=1)], design).size_factors_.values()]
    assert_allclose(found, depths / stats.gmean(depths), rtol=0.12)


def test_the_users_size_factors_are_taken_as_given(counts):
    given = fit(counts, TWO.assign(size_factor=1e6 * DEPTHS)).size_factors_
    assert_allclose([*given.values()], DEPTHS / stats.gmean(DEPTHS))
    shifted = fit(counts, TWO.assign(size_factor=DEPTHS * 1.5**IS_B))
    assert shifted.checks_.loc["one scale", "status"] == "not checked"
    with pytest.raises(ValueError, match="above 0, but is not for 's0'"):
        fit(counts, TWO.assign(size_factor=np.arange(8)))


def test_the_checks_find_a_copy_and_a_swap(counts):
    with pytest.warns(sg.DataWarning, match="'s0' and 's1' have the same values"):
        fit(counts.assign(s1=counts["s0"]))
    design = arrays(condition="aaaaaabbbbbb")
    changes = np.outer(np.resize([2, -2, 0, 0, 0], 2000), np.arange(12) >= 5)
    with pytest.warns(sg.DataWarning, match="'s5'"):
        assert not fit(counts_for(design, changes=changes), design).checks_["passed"][
            "swapped array"
        ]


CURVES = [
    sg.GenewiseVarianceRegressor(),
    sg.REMLGenewiseVariance(),
    sg.CorrelatedGenewiseVariance(),
]


@pytest.mark.parametrize("estimator", [*CURVES, sg.DifferentialExpression()], ids=repr)
def test_the_curve_of_counts_is_their_dispersion(estimator):
    data = counted(TWO, 6000, depths=DEPTHS / stats.gmean(DEPTHS), prior_df=np.inf)
    fitted, x = estimator.fit(data), np.array([3.0, 5, 7, 10])
    curve = getattr(fitted, "estimator_", fitted)
    assert_allclose(curve.predict(x), dispersion(x), rtol=0.15)
    display = sg.plot.VarianceCurveDisplay.from_estimator(fitted, data, level=None, n_bins=8)
    assert display.ax_.get_ylabel() == "dispersion φ(x)"
    assert_allclose(display.bins[1], dispersion(display.bins[0]), rtol=0.25)


def test_a_search_and_a_band_take_counts():
    data = counted(TWO, 1000, prior_df=np.inf)
    search = sg.bandwidth_search(sg.GenewiseVarianceRegressor(), [2, 3], cv=2).fit(data)
    low, high = sg.confidence_band(search, data, [8.0])
    assert 0.8 * dispersion(8) < low[0] < high[0] < 1.2 * dispersion(8)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (sg.DifferentialExpression(missing="informative"), "a zero is a count"),
        (sg.DifferentialExpression(estimator=sg.REMLGenewiseVariance()), "its own dispersion"),
        (sg.BetweenArrayNormalizer("quantile"), "finds their size factors"),
        (sg.SIMEXVarianceRegressor(), "for log2 values"),
    ],
)
def test_what_is_for_logarithms_refuses_counts(step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(counted(TWO, 100))


@needs_data
def test_airways_known_targets_of_dexamethasone_lead():
    folder = DATA / "counts" / "airway"
    data = sg.io.read_experiment(folder / "counts.csv.gz", folder / "design.csv")
    genes = sg.DifferentialExpression(("treated", "control"), subject="cell").fit(data)
    # DUSP1, PER1 and CRISPLD2, of Himes et al. 2014.
    known = genes.results_.loc[["ENSG00000120129", "ENSG00000179094", "ENSG00000103196"]]
    assert (known["q_value"] < 1e-3).all()
    assert known["log_fold_change"].between(2.3, 3.5).all()
