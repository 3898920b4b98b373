"""Covariates and contrasts, against dense least squares and known truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone

from skgenevar import DataWarning, DifferentialExpression, REMLGenewiseVariance, significance_counts
from skgenevar._core.linear import array_means
from skgenevar._differential import variance_models
from skgenevar.io import from_wide

from ..helpers import DATA, arrays, assert_size, designed, load, matrix, needs_data, one_colour

STUDY = arrays(condition="aaaabbbbcccc", batch="xxxyxyyzzzyx", subject="112234415566").assign(
    age=[31.0, 45, 52, 38, 66, 41, 29, 57, 60, 48, 35, 72]
)
COLUMNS = pd.get_dummies(STUDY.drop(columns="subject"), dtype=float, prefix="", prefix_sep="")
CONTRASTS = {
    "pair": (("a", "b"), [{"a": 1, "b": -1}]),
    "weights": ({"a": 1, "b": -0.5, "c": -0.5}, [{"a": 1, "b": -0.5, "c": -0.5}]),
    "slope": ("age", [{"age": 1}]),
    "any": ("any", [{"a": 1, "b": -1}, {"b": 1, "c": -1}]),
    "factor": ("batch", [{"x": 1, "y": -1}, {"y": 1, "z": -1}]),
    "list": ([("c", "a"), "age", {"a": 2, "c": -2}], [{"c": 1, "a": -1}, {"age": 1}]),
}


@pytest.mark.parametrize("name", CONTRASTS)
@pytest.mark.parametrize("test", ["moderated", "t"])
def test_t_and_f_match_dense_least_squares(name, test):
    contrast, rows = CONTRASTS[name]
    c = pd.DataFrame(rows, columns=COLUMNS.columns).fillna(0).to_numpy(float)
    values = matrix(STUDY, 80, missing=0.25)
    model = DifferentialExpression(
        contrast, covariates=["batch", "age"], test=test, weights="equal"
    )
    results = model.fit(from_wide(values, design=STUDY)).results_
    for gene, y in values.iterrows():
        x, y, found = COLUMNS[y.notna()].to_numpy(), y.dropna().to_numpy(), results.loc[gene]
        inverse = np.linalg.pinv(x, 1e-10)
        df = model.prior_df_ + len(y) - np.linalg.matrix_rank(x)
        if not np.allclose(c @ inverse @ x, c) or df == 0:
            assert ("no replicate" if np.allclose(c @ inverse @ x, c) else "needs") in found[
                "reason"
            ]
            continue
        prior = model.prior_df_ and model.prior_df_ * model.estimator_.predict([y.mean()])[0]
        variance = (prior + ((y - x @ inverse @ y) ** 2).sum()) / df
        effect, covariance = c @ inverse @ y, variance * c @ inverse @ inverse.T @ c.T
        f = effect @ np.linalg.solve(covariance, effect) / len(c)
        expected = [f if len(c) > 1 else np.sign(effect[0]) * f**0.5, df, stats.f.sf(f, len(c), df)]
        assert found[["statistic", "df", "p_value"]].tolist() == pytest.approx(expected)
        assert len(c) > 1 or found["log_fold_change"] == pytest.approx(effect[0], abs=1e-10)
    assert results["reason"].notna().equals(results["p_value"].isna())


def test_an_f_test_reports_the_largest_change():
    table = one_colour(STUDY, 50)
    means = table.groupby(["gene", "condition"])["log_ratio"].mean().unstack()
    model = DifferentialExpression("any", weights="equal").fit(table)
    assert_allclose(model.results_["log_fold_change"], means.max(axis=1) - means.min(axis=1))
    both = means[["a", "b"]].sub(means["c"], axis=0).to_numpy()
    found = model.results_for([("a", "c"), ("b", "c")])
    assert_allclose(found["log_fold_change"], [max(row, key=abs) for row in both])
    assert_allclose(found["statistic"], model.results_["statistic"])


def test_any_difference_leaves_a_common_reference_out():
    model = DifferentialExpression("any").fit(designed("common reference", 100)[0])
    assert_allclose(model.results_["p_value"], model.results_for([("a", "b"), ("a", "c")]).p_value)


def test_further_contrasts_reuse_the_variances(monkeypatch):
    table = one_colour(STUDY, 200, effects={"subject": 1}, missing=0.1)
    model = DifferentialExpression(("a", "b"), covariates="age", subject="subject")
    expected = clone(model).set_params(contrast="any").fit(table).results_
    saved = pickle.dumps(model.fit(table))
    assert b"pandas" not in saved
    monkeypatch.delattr(variance_models, "fit_prior")
    assert_frame_equal(pickle.loads(saved).results_for("any"), expected)


CHANGES = {
    "row order": lambda t: t.sample(frac=1, random_state=0),
    "relabelling": lambda t: t.assign(
        batch=t["batch"].map({"x": "q", "y": "p", "z": "a"}), subject="#" + t["subject"]
    ).sort_values("batch"),
    "categoricals": lambda t: t.astype({"batch": "category", "gene": "category"}),
    "other units": lambda t: t.assign(age=1e6 - 365 * t["age"]),
    "absent rows": lambda t: t.dropna(),
    "shifting genes": lambda t: t.assign(log_ratio=t["log_ratio"] + 100 * np.sin(t["gene"])),
    "adding covariate effects": lambda t: t.assign(
        log_ratio=t["log_ratio"] + np.sin(t["gene"]) * (t["age"] + (t["batch"] == "x"))
    ),
    "scaling": lambda t: t.assign(log_ratio=1e-4 * t["log_ratio"]),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("params", [{"weights": "condition"}, {"subject": "subject"}], ids=str)
def test_the_test_is_invariant(change, params):
    table = one_colour(STUDY, 300, missing=0.05)
    model = DifferentialExpression("any", covariates=["batch", "age"], **params)
    expected = model.fit(table).results_["p_value"]
    found = model.fit(CHANGES[change](table)).results_["p_value"]
    assert_allclose(found.loc[expected.index], expected, rtol=1e-5)


def test_blocks_do_not_change_the_results(monkeypatch):
    table = one_colour(STUDY, 300, missing=0.1)
    table = table[(table["gene"] > 150) | (table["array"] != "s3")]
    model = DifferentialExpression("any", covariates="batch", subject="subject")
    expected = model.fit(table).results_
    monkeypatch.setattr(array_means, "CHUNK_VALUES", 50)
    assert_frame_equal(model.fit(table).results_, expected)


@pytest.mark.parametrize("contrast", [("a", "b"), "any", "age"])
def test_a_partly_confounded_batch_keeps_the_size(contrast):
    table = one_colour(STUDY, 40_000, effects={"batch": 1})
    assert_size(DifferentialExpression(contrast, covariates="batch").fit(table).results_.p_value)


@pytest.mark.slow
def test_ten_genes_keep_the_size():
    design = arrays(condition="aaabbb")
    fits = (DifferentialExpression().fit(one_colour(design, 10, seed)) for seed in range(200))
    assert_size(np.concatenate([fit.results_["p_value"] for fit in fits]), rel=0.5)


@pytest.mark.parametrize("test", ["moderated", "z", "t"])
@pytest.mark.parametrize("n_spots", [1, 3])
def test_dye_bias_and_batches_of_two_colour_arrays_are_fitted(test, n_spots):
    table, truth = designed("loop", 3000, n_replicates=n_spots, intensity_spread=0.25)
    table["batch"] = table["array"].isin([0, 1])
    table["log_ratio"] += 2 * np.sin(table["gene"])
    for params in {"dye_effect": True}, {"covariates": "batch"}:
        model = DifferentialExpression(("a", "b"), test=test, level=0.9, **params)
        results = model.fit(table).results_
        covered = (results["ci_low"] < truth) & (truth < results["ci_high"])
        assert covered.mean() == pytest.approx(0.9, abs=0.025)
        assert results["std_error"].median() < 0.6
        table["log_ratio"] += np.cos(table["gene"]) * table["batch"]


def test_a_threshold_keeps_its_size_at_the_boundary():
    design = arrays(condition="aaabbb")
    values = matrix(design, 40_000) + np.outer(np.resize([1, -1], 40_000), [0, 0, 0, 1, 1, 1])
    table = from_wide(values, design=design)
    plain = DifferentialExpression().fit(table).results_
    results = DifferentialExpression(fold_change=2).fit(table).results_
    assert_size(results["p_value"])
    size, error, df = plain["log_fold_change"].abs(), plain["std_error"], plain["df"]
    tails = stats.t.sf((size - 1) / error, df) + stats.t.sf((size + 1) / error, df)
    assert_allclose(results["p_value"], tails)
    assert_allclose(results["ci_low"], plain["ci_low"])


@pytest.mark.parametrize("n_spots", [1, 3])
def test_log_ratios_without_intensities_share_one_prior(n_spots):
    table = designed("dye swap", 20_000, n_replicates=n_spots, rho=0.5, prior_df=5)[0]
    truth = designed("dye swap", 20_000)[1][table["gene"]]
    table["log_ratio"] -= np.where(table["condition"] == "a", truth, -truth)
    model = DifferentialExpression().fit(table.drop(columns="intensity"))
    assert_size(model.results_["p_value"])
    assert model.estimator_ is None
    assert model.results_["mean_intensity"].isna().all()
    # Rows' means in place of intensities, as from_wide gives where it knows of no reference.
    means = table.assign(intensity=table.groupby("gene")["log_ratio"].transform("mean"))
    assert_frame_equal(DifferentialExpression().fit(means).results_, model.results_)


FAULTS = {
    "'copy' are confounded with the contrast.*as subject": {"covariates": ["batch", "copy"]},
    "'s0', 'holed' is missing.*Fill it in": {"covariates": ["holed"]},
    "'s0', 'gene' is both": {"covariates": ["gene"]},
    "covariates names 'bach'.*'batch'": {"covariates": ["bach"]},
    "subject names 'mouse'": {"subject": "mouse"},
    "'copy' is confounded with 'condition'": {"contrast": "copy"},
    "themselves.*pass contrast='any'": {"contrast": "condition"},
    r"For a minus b, pass contrast=\('a', 'b'\)": {"contrast": "a-b"},
    r"For c minus a, pass contrast=\('c', 'a'\)": {"contrast": "c_vs_a"},
    "'b - c' is one piece of text": {"contrast": ["b - c", "a - c"]},
    "like a formula, but a contrast takes a weight": {"contrast": "(a + b)/2 - c"},
    "'level' is the same on all arrays": {"contrast": "level"},
    "use up all 12 array.*Give fewer covariates": {"covariates": [f"n{i}" for i in range(9)]},
    "between the subjects of 'copy'": {"subject": "copy"},
    "must sum to zero": {"contrast": {"a": 1, "b": -0.33, "c": -0.33}},
    "weight of 'a' must be a number": {"contrast": {"a": "one", "b": -1}},
    "No array has the condition 'd'": {"contrast": [("a", "b"), ("a", "d")]},
    "a list of these, 'pairs' or 'any'": {"contrast": []},
    "not to an F-test": {"contrast": "any", "fold_change": 2},
    "needs two-colour arrays": {"dye_effect": True},
    "which the test lacks": {"estimator": REMLGenewiseVariance(covariates=["batch"])},
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_designs_name_the_column_and_the_cure(message):
    design = STUDY.assign(copy=STUDY["condition"], holed=STUDY["age"].shift(), level=1.5)
    design[[f"n{i}" for i in range(9)]] = np.random.default_rng(0).normal(size=(12, 9))
    with pytest.raises(ValueError, match=message):
        DifferentialExpression(**{"contrast": ("a", "b")} | FAULTS[message]).fit(
            one_colour(design, 30)
        )


def test_designs_with_nothing_to_compare_are_refused(table):
    with pytest.raises(ValueError, match=r"one-colour signals.*'condition'"):
        DifferentialExpression().fit(from_wide(matrix(STUDY, 30)))
    with pytest.raises(ValueError, match="Add an array that repeats one") as caught:
        DifferentialExpression().fit(one_colour(arrays(condition="ab"), 30))
    assert "test='z'" not in str(caught.value)
    with pytest.raises(ValueError, match="Without dye swaps"):
        DifferentialExpression(dye_effect=True).fit(table.assign(condition="a", reference="b"))


def test_a_slope_needs_no_groups():
    values = matrix(STUDY, 50)
    model = DifferentialExpression("age").fit(from_wide(values, design=STUDY[["age"]]))
    assert_allclose(model.results_["log_fold_change"], np.polyfit(STUDY["age"], values.T, 1)[0])


def test_a_covariate_of_doubtful_type_warns():
    table = one_colour(STUDY.assign(run=[1, 2, 3] * 4, weight=STUDY["age"].astype(str)), 30)
    with pytest.warns(DataWarning, match=r"'run' enters as a slope.*astype\('category'\)"):
        DifferentialExpression("any", covariates=["run"]).fit(table)
    with (
        pytest.warns(DataWarning, match="numbers as text"),
        pytest.raises(ValueError, match="conf"),
    ):
        DifferentialExpression("any", covariates=["weight"]).fit(table)
    DifferentialExpression("run").fit(table)
    as_factor = table.astype({"run": "category"})
    assert (
        DifferentialExpression("any", covariates="run", test="t").fit(as_factor).results_.df[0] == 7
    )


def test_the_papers_comparison_takes_the_design():
    table = one_colour(STUDY, 4000, effects={"batch": 2})
    counts = significance_counts(table, contrast=("a", "b"), covariates="batch", fold_changes=[1])
    assert counts.loc[1, (0.05, "t")] == pytest.approx(200, rel=0.2)


@needs_data
# Equal medians leave a few splits slightly apart, which a check says.
@pytest.mark.filterwarnings("ignore:The groups are not on one", "ignore:Missing values follow")
@pytest.mark.parametrize("missing", ["ignore", "informative"])
@pytest.mark.parametrize(("name", "group"), [("leukaemia", "B_NEG"), ("csf", "control")])
@pytest.mark.slow
def test_random_splits_of_a_real_group_stay_calibrated(name, group, missing):
    values = pd.read_csv(DATA / name / "expression.csv.gz", index_col=0)
    values = values[pd.read_csv(DATA / name / "design.csv").query("condition == @group")["array"]]
    values, random = values - values.dropna().median() + 10, np.random.default_rng(0)
    splits = (values.sample(6, axis=1, random_state=random) for _ in range(40))
    fits = (
        DifferentialExpression(missing=missing).fit(from_wide(s, condition=list("aaabbb")))
        for s in splits
    )
    assert_size(np.concatenate([fit.results_["p_value"] for fit in fits]), rel=0.4)


@needs_data
def test_swirls_dye_effect_leaves_the_least_squares_fold_changes():
    table = load("swirl").dropna()
    results = DifferentialExpression(test="t", dye_effect=True).fit(table).results_
    by_side = table.groupby(["gene", "sign"])["log_ratio"].mean().unstack().loc[results.index]
    assert_allclose(results["log_fold_change"], (by_side[1] - by_side[-1]) / 2, atol=1e-10)
    assert set(results["df"]) == {2}


def test_a_ragged_table_is_tested_on_each_genes_own_arrays():
    random = np.random.default_rng(0)
    gene, step = np.indices((3000, 6)).reshape(2, -1)
    array = (random.integers(200, size=3000)[gene] + 7 * step) % 200
    y = random.normal(size=len(gene))
    table = pd.DataFrame({"gene": gene, "array": array, "log_ratio": y, "condition": array % 2})
    results = DifferentialExpression(test="t").fit(table.assign(idle=array // 2 % 70)).results_
    by_group = table.sort_values(["gene", "condition"])["log_ratio"].to_numpy().reshape(-1, 2, 3)
    assert_allclose(results["p_value"], stats.ttest_ind(*by_group.swapaxes(0, 1), axis=1).pvalue)
