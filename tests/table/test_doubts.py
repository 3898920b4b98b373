"""Input that would give a wrong answer gets a warning, and clean input gets none."""

import datetime
import json
from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import skgenevar as sg
from skgenevar import DataWarning, DifferentialExpression, GenewiseVarianceRegressor
from skgenevar.datasets import make_microarray

from ..helpers import DATA, GRID, arrays, load, needs_data, one_colour


def backwards(table):
    return table.iloc[:, ::-1].to_dict("list")


def with_huge_genes(table):
    genes = pl.Series(
        [*(2**64 - 1 - gene for gene in table["gene"].tolist()), None], dtype=pl.UInt64
    )
    return pl.DataFrame(backwards(pd.concat([table, table.head(1)]))).with_columns(gene=genes)


CONTAINERS = {
    "dicts": lambda t: t.iloc[:, ::-1].to_dict("records"),
    "named tuples": lambda t: list(
        map(namedtuple("Spot", t.columns[::-1])._make, t.to_numpy()[:, ::-1])
    ),
    "lazy polars": lambda t: pl.LazyFrame(backwards(t)),
    "polars with a date": lambda t: pl.DataFrame(backwards(t)).with_columns(
        day=datetime.date(2020, 1, 2)
    ),
    "arrays named by date": lambda t: pl.DataFrame(backwards(t)).with_columns(
        pl.col("array").cast(pl.Date)
    ),
    "huge polars genes": with_huge_genes,
    "pyarrow": lambda t: pytest.importorskip("pyarrow").table(backwards(t)),
    "a pyarrow batch": lambda t: pytest.importorskip("pyarrow").RecordBatch.from_pydict(
        backwards(t)
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_any_named_container_is_read_by_name(table, name):
    expected = GenewiseVarianceRegressor().fit(table).predict(GRID)
    assert_allclose(
        GenewiseVarianceRegressor().fit(CONTAINERS[name](table)).predict(GRID), expected
    )


@pytest.mark.parametrize(
    ("order", "doubt"),
    [
        ("intensity log_ratio gene replicate", "'gene' holds fractions"),
        ("gene intensity replicate log_ratio", "'replicate' holds fractions"),
        ("gene replicate array intensity log_ratio", "'array' holds fractions"),
        ("gene replicate log_ratio intensity array", "'intensity' centres on 0"),
        ("gene replicate intensity array", "'log_ratio' holds whole numbers"),
        ("replicate gene intensity log_ratio array", "3 genes and 300"),
    ],
)
@pytest.mark.filterwarnings("ignore:The intensities reach")
def test_a_plain_array_in_another_order_warns(table, order, doubt):
    model = GenewiseVarianceRegressor().fit(table)
    with pytest.warns(DataWarning, match=doubt):
        model.predict(table[order.split()].to_numpy())


def test_what_predict_would_misread_warns(table):
    model = GenewiseVarianceRegressor().fit(table)
    with pytest.warns(DataWarning, match="intensities alone.*flat list"):
        model.predict([[8, 11, 14]])
    with pytest.warns(DataWarning, match="unlogged.*log2"):
        model.predict([256, 2048, 16384])
    assert model.predict(table.to_numpy()[:1, :3]).shape == (1,)
    with pytest.warns(DataWarning, match="matched by position"):
        model.fit(table.drop(columns="log_ratio"), table["log_ratio"][::-1])


def test_placeholders_are_no_gene_and_crowded_labels_are_named(table):
    named = table.drop(columns="replicate").assign(gene="g" + table["gene"].astype(str))
    lacking = table["gene"] < 40
    expected = DifferentialExpression().fit(named.assign(gene=named["gene"].mask(lacking)))
    unknown = named.assign(gene=named["gene"].mask(lacking, "Unknown"))
    with pytest.warns(DataWarning, match="'Unknown' name no gene, so their 480 spots"):
        found = DifferentialExpression().fit(unknown)
    assert found.results_.equals(expected.results_)
    assert found.n_controls_ == 480
    with pytest.warns(DataWarning, match="name no gene"):
        z = sg.GeneZScoreTransformer().fit_transform(unknown)["gene_z"]
    assert_allclose(
        z[~lacking], sg.GeneZScoreTransformer().fit_transform(named[~lacking])["gene_z"]
    )
    with pytest.warns(
        DataWarning, match="'spike' are on up to 480 spots, where most genes have 12"
    ):
        GenewiseVarianceRegressor().fit(named.assign(gene=named["gene"].mask(lacking, "spike")))


@pytest.fixture
def swapped():
    table = make_microarray(1000, n_replicates=1, intensity_spread=0.25, random_state=0)[0]
    odd = table["array"] % 2 == 1
    return table.assign(
        log_ratio=table["log_ratio"].mask(odd, -table["log_ratio"]),
        condition=np.where(odd, "b", "a"),
        other=np.where(odd, "a", "b"),
    )


def test_dye_swaps_that_the_design_does_not_show_warn(swapped):
    with pytest.warns(DataWarning, match="no 'reference' is named.*If 'other' names the other"):
        DifferentialExpression().fit(swapped)
    bare = swapped.drop(columns=["condition", "other"])
    for model in DifferentialExpression(), GenewiseVarianceRegressor():
        with pytest.warns(DataWarning, match=r"Array\(s\) 1, 3 look dye-swapped"):
            model.fit(bare)
    with pytest.warns(DataWarning, match="look dye-swapped.*Check their 'condition'"):
        DifferentialExpression().fit(bare.assign(condition="a", reference="b"))
    DifferentialExpression().fit(swapped.rename(columns={"other": "reference"}))


def test_a_column_that_flags_controls_is_no_reference():
    table = one_colour(arrays(condition="aaabbb"), 50)
    flagged = table.assign(control=np.where(table["gene"] < 5, "yes", "no"))
    assert DifferentialExpression().fit(flagged).contrast_ == ("b", "a")


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ([6, 24], (24, 6)),
        (["6", "24"], ("24", "6")),
        ([0.5, -2.0], (0.5, -2.0)),
        (["b", "A"], ("b", "A")),
        (pd.Categorical(["a", "z"], ["unused", "z", "a"]), ("a", "z")),
        (["wt_treated", "wt_control"], ("wt_treated", "wt_control")),
        (["ko", "abnormal"], ("ko", "abnormal")),
    ],
)
def test_the_default_direction_is_as_in_r(groups, expected):
    values = np.random.default_rng(0).normal(9, 1, (40, 4))
    table = sg.io.from_wide(values, condition=pd.Series(groups).repeat(2).reset_index(drop=True))
    assert DifferentialExpression().fit(table).contrast_ == expected


@pytest.mark.parametrize(
    ("first", "second"), [("WT", "KO"), ("untreated", "treated"), ("siControl", "siATM")]
)
def test_a_baseline_that_comes_first_warns(first, second):
    values = np.random.default_rng(0).normal(9, 1, (40, 4))
    table = sg.io.from_wide(values, condition=[first, second] * 2)
    with pytest.warns(DataWarning, match=rf"baseline.*contrast=\('{second}', '{first}'\)"):
        assert DifferentialExpression().fit(table).contrast_ == (first, second)
    DifferentialExpression((first, second)).fit(table)


def test_a_table_that_is_refused_gets_no_warning_about_its_baseline(recwarn):
    values = np.random.default_rng(0).normal(9, 1, (40, 2))
    with pytest.raises(ValueError, match="needs replicate"):
        DifferentialExpression().fit(sg.io.from_wide(values, condition=["control", "case"]))
    assert not recwarn


def test_copied_counts_are_refused_without_a_word_of_log_ratios():
    counts = np.tile(np.random.default_rng(0).poisson(100, (200, 2)), 2)
    design = arrays(condition="abab")
    copies = sg.io.Experiment(pd.DataFrame(counts, columns=design.index), design, scale="counts")
    with pytest.raises(ValueError, match="All replicates of every gene have equal values"):
        DifferentialExpression().fit(copies)


def test_normalising_where_most_genes_change_warns():
    table = one_colour(arrays(condition="aaabbb"), 400)
    DifferentialExpression().fit(sg.LoessNormalizer().fit_transform(table))
    table["log_ratio"] += 4 * (
        (table["gene"] % 2) * (table["condition"] == "b") - table["gene"] % 2 / 2
    )
    with pytest.warns(DataWarning, match="loess normalisation assumes"):
        DifferentialExpression().fit(sg.LoessNormalizer().fit_transform(table))


def test_results_attributes_can_be_stored_as_json():
    table = one_colour(arrays(condition="aaabbb"), 40)
    table["condition"] = (table["condition"] == "a").astype(int)
    for contrast in np.array([1, 0]), {np.int64(1): np.float32(1), 0: -1}, [tuple(np.arange(2))]:
        attrs = DifferentialExpression(contrast).fit(table).results_.attrs
        assert "0" in json.loads(json.dumps(attrs))["description"]


@needs_data
@pytest.mark.filterwarnings("ignore:The test ignores column")
@pytest.mark.parametrize(
    "name",
    ["palate", "ccl4", "swirl", "dyebias", "eximir", "golden_spike", "ups1"],
)
def test_real_long_tables_raise_no_doubt(name):
    table = load(name, design=name in ("palate", "ccl4", "swirl"))
    model = DifferentialExpression("any" if name == "palate" else None, test="t").fit(table)
    assert model.results_["p_value"].notna().any()


@needs_data
@pytest.mark.filterwarnings("ignore:The test ignores column")
@pytest.mark.parametrize(
    "name",
    ["ramus", "lfqbench", "cptac", "leukaemia", "breast_tmt", "prostate", "estrogen", "fruitfly"],
)
def test_real_matrices_raise_no_doubt(name):
    table = sg.io.read_table(DATA / name / "expression.csv.gz", design=DATA / name / "design.csv")
    assert DifferentialExpression("any", missing="informative").fit(table).select(1).size


def test_numbered_arrays_are_not_offered_as_the_reference():
    table = make_microarray(300, random_state=0)[0]
    table["condition"] = (table["array"] + 1) % 2
    with pytest.warns(DataWarning, match="Add a 'reference' column"):
        DifferentialExpression().fit(table)
