import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgenevar import CorrelatedGenewiseVariance, GenewiseVarianceRegressor
from skgenevar._frames.codes import factorize, sort_rows

from ..helpers import GRID


def named(table):
    return table.assign(
        gene="g" + table["gene"].astype(str), array="a" + table["array"].astype(str)
    )


FORMS = {
    "text labels": lambda t: (named(t),),
    "aliases": lambda t: (t.set_axis(["Probe", " REP", "a", "M", "Slide"], axis=1),),
    "other columns": lambda t: (t.assign(note="x", X="beaten by the standard name"),),
    "no replicate column": lambda t: (t.drop(columns="replicate"),),
    "y apart": lambda t: (t.drop(columns="log_ratio"), t["log_ratio"]),
    "y twice": lambda t: (t, t[["log_ratio"]].to_numpy()),
    "labels in the index": lambda t: (t.set_index(["gene", "array"]),),
    "categories": lambda t: (named(t).astype({"gene": "category", "array": "category"}),),
    "nullable": lambda t: (named(t).convert_dtypes(),),
    "polars": lambda t: (pl.DataFrame(named(t).to_dict("list")),),
    "numeric array": lambda t: (t.to_numpy(),),
    "object array": lambda t: (named(t).to_numpy(),),
    "string array": lambda t: (named(t).to_numpy().astype(str),),
    "unnamed frame": lambda t: (pd.DataFrame(t.to_numpy()),),
    "list of rows": lambda t: (named(t).to_numpy().tolist(),),
    "records": lambda t: (t.to_records(index=False),),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fit(table, form):
    table.loc[5, "log_ratio"] = np.nan
    expected = CorrelatedGenewiseVariance().fit(table)
    found = CorrelatedGenewiseVariance().fit(*FORMS[form](table))
    assert_allclose(found.predict(GRID), expected.predict(GRID), rtol=1e-9)
    assert found.n_missing_ == 1


def test_plain_arrays_of_three_and_four_columns(table):
    one = table[table["array"] == 0]
    values, model = one.to_numpy(), GenewiseVarianceRegressor()
    expected = model.fit(one).predict(GRID)
    assert_allclose(model.fit(values[:, :3], values[:, 3]).predict(GRID), expected)
    assert_allclose(model.fit(values[:, :4]).predict(GRID), expected)
    assert not hasattr(model, "feature_names_in_")


def test_predict_takes_tables_vectors_and_columns(table):
    model, x = GenewiseVarianceRegressor().fit(table), table["intensity"]
    forms = [table, table.to_numpy(), x.tolist(), x.to_numpy()[:, None], x.to_frame("any")]
    for form in [*forms, pl.Series(x.to_numpy()), pl.DataFrame({"A": x.to_numpy()})]:
        assert_array_equal(model.predict(form), model.predict(x))
    assert model.predict(9.0).shape == (1,)
    assert model.predict([]).shape == (0,)
    assert np.isnan(model.predict([9, None, np.nan])).tolist() == [False, True, True]


def test_rows_left_out_are_counted(table):
    holed = named(table)
    holed.loc[[0, 1], "log_ratio"] = np.nan
    holed.loc[10, "intensity"] = np.nan
    holed.loc[20, "array"] = None
    holed.loc[[30, 33, 36], "gene"] = None
    model = CorrelatedGenewiseVariance().fit(holed)
    assert (model.n_missing_, model.n_controls_, model.n_unreplicated_) == (4, 3, 1)
    assert_allclose(
        model.predict(GRID), CorrelatedGenewiseVariance().fit(holed.dropna()).predict(GRID)
    )


@pytest.mark.parametrize("shared", [True, False])
def test_large_text_columns_are_coded_as_pandas_codes_them(shared):
    labels = np.array([*(f"g{i % 5000}" for i in range(7000)), None, np.nan], dtype=object)
    values = labels[np.random.default_rng(0).integers(len(labels), size=80_000)]
    if not shared:
        values = np.array(
            [v[:1] + v[1:] if isinstance(v, str) else v for v in values], dtype=object
        )
    for found, expected in zip(
        factorize(pd.Series(values, dtype=object)), pd.factorize(values), strict=True
    ):
        assert_array_equal(found, expected)


@pytest.mark.parametrize("high", [3, 2000, 2**30, None])
def test_rows_sort_as_lexsort_sorts_them(high):
    random = np.random.default_rng(0)
    full = random.permutation(np.indices((5, 4, 3)).reshape(3, -1) - 1, axis=1)
    keys = list((full if high is None else random.integers(-1, high, (3, 200))).astype(np.int32))
    rows, ordered = sort_rows(keys)
    assert_array_equal(rows, np.lexsort(keys[::-1]))
    assert_array_equal(ordered, np.array(keys)[:, rows])


@pytest.mark.parametrize("dtype", [object, "string", "category", float])
@pytest.mark.parametrize("layout", ["runs", "repeats", "nearly repeats", "repeats with a gap"])
def test_runs_and_repeats_are_coded_as_pandas_codes_them(dtype, layout):
    labels = pd.Series(np.random.default_rng(0).integers(900, size=1000)).astype(float)
    labels = labels.mask((labels == labels[5]) & (layout == "repeats with a gap"))
    labels = labels if dtype is float else labels.astype("string").astype(dtype)
    rows = np.arange(60_000) // 60 if layout == "runs" else np.arange(60_000) % 1000
    rows[-1] = 0 if layout == "nearly repeats" else rows[-1]
    column = labels.iloc[rows]
    codes, found = factorize(column)
    assert codes.tolist() == pd.factorize(column)[0].tolist()
    assert found.tolist() == pd.factorize(column)[1].tolist()
