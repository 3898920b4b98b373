"""From probes to genes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skgenevar as sg
from skgenevar import DataWarning, ProbeSummarizer
from skgenevar._messages import quietly
from skgenevar.io import Experiment
from tests.helpers import arrays, assert_size

DESIGN = arrays(condition="aaaabbbb")


def peptides(n_proteins=300, seed=0, noise=0.2, missing=0.15, change=0.0):
    """The peptides, of which each protein's first is complete; and the proteins' true levels."""
    random = np.random.default_rng(seed)
    protein = np.repeat(np.arange(n_proteins), random.geometric(0.25, n_proteins))
    levels = random.normal(random.normal(22, 2, (n_proteins, 1)), 0.15, (n_proteins, 8))
    levels[:30, 4:] += change
    y = levels[protein] + random.normal(0, 2, (len(protein), 1))
    y += noise * random.normal(size=y.shape)
    is_missing = random.random(y.shape) < missing * 2 * expit(22 - y)
    y[is_missing & pd.Series(protein).duplicated().to_numpy()[:, None]] = np.nan
    frames = (pd.DataFrame(*each, DESIGN.index) for each in ((y, protein), (levels, None)))
    return [frame.rename("P{}".format) for frame in frames]


def summary(values):
    return ProbeSummarizer().fit_transform(Experiment(values, DESIGN))


def centred(frame):
    return frame.sub(frame.mean(axis=1), axis=0)


def test_without_noise_the_levels_are_recovered_whatever_is_missing():
    values, levels = peptides(noise=0, missing=0.4, change=3)
    found = summary(values)
    assert_allclose(centred(found.values), centred(levels), atol=1e-5)
    assert found.genes["n_peptides"].equals(
        values.notna().any(axis=1).groupby(level=0).sum()[levels.index]
    )


def test_a_chain_of_peptides_links_arrays_that_share_none():
    level = np.arange(8.0) ** 2 / 10 + 20
    chain = np.where(np.eye(7, 8) + np.eye(7, 8, 1), level + 3 * np.arange(7)[:, None] % 5, np.nan)
    found = summary(pd.DataFrame(chain, ["P"] * 7, DESIGN.index)).values.iloc[0]
    assert_allclose(found - found.mean(), level - level.mean(), atol=1e-5)


def test_it_beats_the_mean_and_holds_down_an_outlier_and_a_noisy_peptide():
    values, levels = peptides()
    by_mean = values.groupby(level=0, sort=False).mean()
    errors = [
        (centred(each) - centred(levels)).stack().std()
        for each in (summary(values).values, by_mean)
    ]
    assert errors[0] < 0.6 * errors[1]
    values = values.dropna()
    name = values.index.value_counts().index[0]
    first, second = np.flatnonzero(values.index == name)[:2]
    spoiled = values.copy()
    spoiled.iloc[first, 0] += 6
    spoiled.iloc[second] += np.resize([2, -2], 8)
    shift = centred(summary(spoiled).values - summary(values).values).loc[name]
    assert shift.abs().max() < 0.15


def test_order_offsets_and_runs_levels_change_nothing_else():
    values = peptides()[0]
    expected = summary(values).values
    shuffled = summary(values.sample(frac=1, random_state=0)).values
    assert_allclose(shuffled.loc[expected.index], expected, atol=1e-4)
    assert_allclose(summary(values + 3).values, expected + 3, atol=1e-4)


def test_sets_that_share_no_array_give_no_difference():
    values = peptides()[0]
    split = pd.DataFrame(np.kron(np.eye(2), np.ones(4)) * [[20], [26]], ["X"] * 2, DESIGN.index)
    stray = pd.DataFrame([[20, 21, 20, 21, 20, 21, 20, 0], [0] * 7 + [28]], ["Y"] * 2, DESIGN.index)
    values = pd.concat([values, split, stray]).replace(0, np.nan)
    with pytest.warns(DataWarning, match=r"2 gene.*share no array.*1 get no values \('X'\)"):
        found = summary(values).values
    assert found.loc["X"].isna().all()
    assert_allclose(found.loc["Y"], stray.iloc[0].replace(0, np.nan))
    with quietly():
        test = sg.DifferentialExpression(missing="informative").fit(Experiment(values, DESIGN))
    assert np.isnan(test.results_.loc["X", "p_value"])


def test_a_new_array_can_come_alone_and_new_genes_are_fitted():
    values = peptides()[0]
    fitted, expected = ProbeSummarizer().fit(Experiment(values, DESIGN)), summary(values).values
    assert_allclose(fitted.transform(Experiment(values[["s2"]])).values, expected[["s2"]])
    others = Experiment(values.rename("new {}".format), DESIGN)
    assert_allclose(fitted.transform(others).values, expected, atol=0.05)
    assert_allclose(pd.Series(fitted.offsets_).groupby(fitted.genes_).mean(), 0, atol=1e-9)


def test_a_long_table_gives_the_same_by_any_label_of_its_probes():
    data = Experiment(peptides()[0], DESIGN)
    table, expected = data.to_table(), ProbeSummarizer().fit_transform(data).to_table()
    named = table.rename(columns={"replicate": "peptide"})
    for form in table, table.drop(columns="replicate"), named.dropna():
        found = ProbeSummarizer().fit_transform(form).sort_values(["array", "gene"])
        assert_allclose(
            found["log_ratio"], expected.sort_values(["array", "gene"])["log_ratio"], atol=1e-6
        )
    with pytest.raises(ValueError, match="Name each row's probe"):
        ProbeSummarizer().fit(table.drop(columns="replicate").dropna())


@pytest.mark.parametrize("missing", ["ignore", "informative"])
def test_the_gene_test_summarises_probes_and_follows_their_number(missing):
    values = peptides(change=1)[0]
    values.loc["P40", "s4":] = np.nan
    with pytest.warns(DataWarning) as caught:
        found = sg.DifferentialExpression(missing=missing).fit(Experiment(values, DESIGN))
    assert "different probes" in str(caught[0].message)
    with quietly():
        expected = clone(found).set_params(variance_covariates=["n_peptides"]).fit(summary(values))
    assert_frame_equal(found.results_, expected.results_, rtol=1e-4)
    assert (found.results_.loc["P40", "reason"] is None) == (missing == "informative")
    sg.plot.VarianceCovariateDisplay.from_estimator(found, Experiment(values, DESIGN))


def test_the_estimators_do_too_also_in_a_search():
    data, x = Experiment(peptides()[0], DESIGN), [20, 24]
    with pytest.warns(DataWarning, match="different probes"):
        direct = sg.GenewiseVarianceRegressor(bandwidth=3).fit(data)
    steps = make_pipeline(ProbeSummarizer(), sg.GenewiseVarianceRegressor())
    grid = {"genewisevarianceregressor__bandwidth": [3]}
    search = GridSearchCV(steps, grid, cv=sg.GeneKFold(2)).fit(data)
    assert_allclose(direct.predict(x), search.predict(x), rtol=1e-6)
    assert direct.score(data) == pytest.approx(search.score(data))


def test_size_with_peptides_missing_by_intensity():
    data = summary(peptides(8000, missing=0.3)[0])
    test = sg.DifferentialExpression(variance_covariates=["n_peptides"]).fit(data)
    assert_size(test.results_["p_value"], rel=0.25)
    assert (test.results_["p_value"][data.genes["n_peptides"] == 1] < 0.05).mean() == pytest.approx(
        0.05, rel=0.25
    )


@pytest.mark.parametrize("model", [sg.DifferentialExpression(), sg.REMLGenewiseVariance()], ids=str)
@pytest.mark.parametrize("column", ["peptide", "probe_id"])
def test_estimators_know_probes_by_their_own_column_in_any_order(model, column):
    table = Experiment(peptides()[0], DESIGN).to_table().dropna()
    named = table.rename(columns={"replicate": column}).sample(frac=1, random_state=0)
    with quietly():
        found, expected = (clone(model).fit(each) for each in (named, table))
    curves = (getattr(each, "estimator_", each).predict([20, 24]) for each in (found, expected))
    assert_allclose(*curves, rtol=1e-3)


def test_a_new_peptide_does_not_move_its_protein_on_a_new_run():
    values = peptides(noise=0)[0]
    labelled = values.assign(peptide=[f"k{row}" for row in range(len(values))])
    is_late = values.index.duplicated() & (np.arange(len(values)) % 5 == 0)
    fitted = ProbeSummarizer().fit(Experiment(labelled[~is_late], DESIGN))
    run = labelled[["s2", "peptide"]]
    with_new, without = (fitted.transform(Experiment(each)).values for each in (run, run[~is_late]))
    assert_allclose(with_new, without, atol=1e-6)


def test_rows_that_cannot_be_matched_with_the_fitted_ones_are_refused():
    values = peptides()[0]
    labelled = values.assign(peptide=[f"k{row}" for row in range(len(values))])
    for fitted, new in (labelled, values), (values, labelled), (values, values[["s2"]].dropna()):
        with pytest.raises(ValueError, match="Name each row's probe"):
            ProbeSummarizer().fit(Experiment(fitted)).transform(Experiment(new))
    with pytest.raises(ValueError, match="Experiment"):
        ProbeSummarizer().fit(values)


def test_one_gene_with_two_probes_gives_the_variance_no_term():
    values = peptides()[0]
    kept = ~values.index.duplicated() | (values.index == values.index.value_counts().index[0])
    labelled = values.assign(peptide=[f"k{row}" for row in range(len(values))])
    with quietly():
        model = sg.DifferentialExpression().fit(Experiment(labelled[kept], DESIGN))
    assert not model.estimator_.variance_terms_


def reordered(values, how):
    if how == "shuffled":
        return values.sample(frac=1, random_state=0)
    order = np.arange(len(values))
    if how == "reversed in each gene":
        return values.iloc[np.lexsort([-order, pd.factorize(values.index)[0]])]
    second = np.flatnonzero(values.index.duplicated())[0]
    order[[second - 1, second]] = second, second - 1
    return values.iloc[order]


@pytest.mark.parametrize("how", ["shuffled", "reversed in each gene", "one swap"])
def test_the_fitted_rows_are_matched_in_any_order(how):
    values = peptides()[0]
    fitted = pickle.loads(pickle.dumps(ProbeSummarizer().fit(Experiment(values, DESIGN))))
    found = fitted.transform(Experiment(reordered(values, how), DESIGN)).values
    expected = summary(values).values
    assert_allclose(found.loc[expected.index], expected)


@pytest.mark.parametrize("how", ["shuffled", "reversed in each gene"])
@pytest.mark.parametrize("form", [Experiment, lambda values: Experiment(values).to_table()])
def test_new_runs_in_another_order_are_refused_unless_labelled(how, form):
    values = peptides()[0]
    old, new = values.iloc[:, :7], values.iloc[:, 7:]
    fitted = ProbeSummarizer().fit(form(old))
    fitted.transform(form(new))
    with pytest.raises(ValueError, match=r"not in the order .* Name each row's probe"):
        fitted.transform(form(reordered(new, how)))

    labels = {"peptide": [f"k{row}" for row in range(len(values))]}
    fitted = ProbeSummarizer().fit(Experiment(old.assign(**labels)))
    expected = fitted.transform(Experiment(new.assign(**labels))).values
    found = fitted.transform(Experiment(reordered(new.assign(**labels), how))).values
    assert_allclose(found.loc[expected.index], expected)


def test_outliers_and_like_probes_do_not_pass_for_another_order():
    values = peptides(1000)[0]
    fitted = ProbeSummarizer().fit(Experiment(values))
    wild = values[["s0"]] + 0.4 * np.random.default_rng(0).standard_t(3, (len(values), 1))
    assert len(fitted.transform(Experiment(wild)).values) == 1000
    alike = values - values.mean(axis=1).to_numpy()[:, None] + 22
    fitted = ProbeSummarizer().fit(Experiment(alike.iloc[:, :7]))
    assert len(fitted.transform(Experiment(alike.iloc[:, 7:])).values) == 1000
