"""What must leave the result of a gene test alone, in every family and layout of design."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from .experiments import (
    FAMILIES,
    LAYOUTS,
    N_CHANGED,
    N_GENES,
    assert_close,
    assert_same,
    listed,
    random_case,
    reference,
)

every_layout = pytest.mark.parametrize("layout", LAYOUTS)


@pytest.fixture(params=FAMILIES)
def family(request):
    return request.param


def shuffled(case):
    random = np.random.default_rng(1)
    case = case.with_samples(random.permutation(len(case.sheet)))
    return replace(case, values=case.values.iloc[::-1])


@every_layout
def test_the_order_of_rows_and_columns_changes_nothing(family, layout):
    assert_same(shuffled(random_case(family, layout)).results(), reference(family, layout))


def test_nor_does_it_where_a_subset_of_tied_genes_stands_for_all(family):
    case = random_case(family, "independent", n_genes=2500)
    # Each gene comes again with its values in another order, so the two tie in every sum.
    twins = case.values.T.groupby(case.sheet["condition"]).transform(np.roll, 1).T
    values = pd.concat([case.values, twins.rename("twin of {}".format)])
    case = replace(case, values=values)
    assert_same(shuffled(case).results(weights="array"), case.results(weights="array"))


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("codes", [{"x": 0, "y": 1}, {"x": 7.5, "y": -2.25}], ids=["0/1", "number"])
def test_recoding_and_rescaling_covariates_changes_nothing(family, codes, seed):
    case = random_case(family, "covariates", seed)
    # Some genes are off in one batch, which is confounded with the condition.
    values = case.values.copy()
    values.iloc[-20:, (case.sheet["batch"] == "x").to_numpy()] = 0 if family == "counts" else np.nan
    case = replace(case, values=values)
    sheet = case.sheet.assign(
        batch=case.sheet["batch"].map(codes), age=1e4 - 365 * case.sheet["age"]
    )
    assert_same(replace(case, sheet=sheet).results(), case.results())


@every_layout
@pytest.mark.parametrize("weight", [0.01, 30])
def test_a_constant_weight_changes_nothing(family, layout, weight):
    case = random_case(family, layout)
    weighted = replace(case, weights=np.full(case.values.shape, weight))
    assert_same(weighted.results(), reference(family, layout))


@every_layout
def test_a_weight_of_zero_leaves_a_sample_out(family, layout):
    case = random_case(family, layout)
    weights = np.ones(case.values.shape)
    weights[:, 1] = 0
    # What the sample holds is then of no account.
    values = case.values.assign(s1=case.values["s1"].to_numpy()[::-1])
    without = case.with_samples(np.flatnonzero(weights[0]))
    assert_same(replace(case, values=values, weights=weights).results(), without.results())


@every_layout
def test_values_of_weight_zero_are_of_no_account(family, layout):
    case = random_case(family, layout)
    is_used = np.random.default_rng(2).random(case.values.shape) > 0.05
    case = replace(case, weights=is_used * 1.0)
    spoiled = case.values + ~is_used * (5000 if family == "counts" else 5)
    assert_same(replace(case, values=spoiled).results(), case.results())


def in_lanes(case, n_lanes):
    """Deal each sample into lanes: its reads at random, or its log values with a little noise."""
    random = np.random.default_rng(3)
    lanes = []
    for values, n in zip(case.values.to_numpy().T, n_lanes, strict=True):
        if case.family == "counts":
            lanes.append(random.multinomial(values, random.dirichlet(np.full(n, 5))))
        else:
            noise = random.normal(0, 0.02, (len(values), n))
            lanes.append(values[:, None] + noise - noise.mean(axis=1, keepdims=True))
    sheet = case.sheet if case.subject else case.sheet.assign(donor=case.sheet.index)
    sheet = sheet.loc[sheet.index.repeat(n_lanes)].reset_index(drop=True).rename("lane{}".format)
    values = pd.DataFrame(np.hstack(lanes), case.values.index, sheet.index)
    return replace(case, values=values, sheet=sheet, subject="donor")


@every_layout
def test_declared_lanes_give_the_result_of_their_sample(family, layout):
    case = random_case(family, layout)
    n_lanes = np.random.default_rng(4).integers(1, 4, len(case.sheet))
    if family == "counts":
        assert_same(in_lanes(case, n_lanes).results(), reference(family, layout))
        return
    # Log values are averaged, so lanes cannot be told from a subject's other repeats.
    if layout == "repeats":
        n_lanes[:] = 2
    assert_close(in_lanes(case, n_lanes).results(), reference(family, layout), 0.1)


@every_layout
@pytest.mark.parametrize("share", [1e-4, 1e-3])
def test_a_nearly_empty_sample_changes_little(family, layout, share):
    """It keeps this share of its reads; or of log values, 20 times that share, the highest."""
    case = random_case(family, layout)
    sample = case.values["s1"]
    if family == "counts":
        remains = np.random.default_rng(5).binomial(sample, share)
    else:
        remains = sample.where(sample.rank(ascending=False) <= 20 * share * N_GENES)
    found = replace(case, values=case.values.assign(s1=remains)).results()
    without = case.with_samples(np.flatnonzero(case.sheet.index != "s1"))
    # The log values that remain are sound, and rightly move their own genes.
    is_compared = pd.isna(remains) | (family == "counts")
    assert_close(found, without.results()[is_compared], 0.1)


@every_layout
def test_more_true_changes_do_not_hide_the_others(family, layout):
    """A quarter of the genes are changed too, and half of those are off in one group."""
    case = random_case(family, layout)
    values = case.values.to_numpy().copy()
    planted = np.arange(N_CHANGED, N_CHANGED + N_GENES // 4)
    for gene in planted:
        is_lowered = (case.sheet["condition"] == "ab"[gene % 2]).to_numpy()
        is_off = gene % 4 > 1
        if family == "counts":
            values[gene, is_lowered] //= 10**9 if is_off else 4
        else:
            values[gene, is_lowered] -= np.nan if is_off and family == "missing" else 2
    found = replace(case, values=pd.DataFrame(values, *case.values.axes)).results()
    before = listed(reference(family, layout)[:N_CHANGED])
    assert len(before) > N_CHANGED / 3
    assert len(before - listed(found)) <= 1
    assert len(listed(found.iloc[planted])) > len(planted) / 2
