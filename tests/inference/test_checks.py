"""Each check finds its fault, names a cure that works, and is quiet otherwise."""

import pickle
import re
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

import skgenevar as sg
from skgenevar import DataWarning, DifferentialExpression
from skgenevar._cli import main
from skgenevar._differential.families.base import Normalisation
from skgenevar._differential.families.negative_binomial import NegativeBinomial
from skgenevar.io import Experiment, from_wide

from ..count_data import counted, counts_for
from ..helpers import DATA, ROOT, arrays, csf_controls, matrix, needs_data

GROUPS = arrays(condition="aaaabbbb")


def fit(values, design=GROUPS, **params):
    return DifferentialExpression(**params).fit(from_wide(values, design=design))


def failing(name, pattern, values, design=GROUPS, **params):
    """One warning, which is the message of the one check that failed."""
    with pytest.warns(DataWarning, match=pattern) as caught:
        model = fit(values, design, **params)
    failed = model.checks_.query("not passed")
    assert failed.index.tolist() == [name]
    assert [str(each.message) for each in caught] == failed["message"].tolist()
    return model


def with_changes(design=GROUPS, n_genes=2000, **options):
    values = matrix(design, n_genes, **options)
    return values + np.outer(
        3 * np.resize([1, -1], n_genes) * (values.index < 100), design["condition"] == "b"
    )


def test_clean_data_pass_and_the_checks_are_saved():
    model = fit(with_changes(missing=0.05))
    assert list(model.checks_) == ["figure", "passed", "message", "status"]
    assert model.checks_["passed"].all()
    assert pickle.loads(pickle.dumps(model)).checks_.equals(model.checks_)
    assert joblib.load(
        ROOT / "tests/saved_models/0.2.0/DifferentialExpression.joblib"
    ).checks_.empty


def test_a_noisy_array_is_named_with_the_gain_of_weighing_it():
    values = with_changes(sd=[1, 6, 1, 1, 1, 1, 1, 1])
    model = failing("noisy array", r"Array\(s\) 's1' look noisy", values)
    gain = int(re.search(r"(\d+)% smaller", model.checks_.loc["noisy array", "message"])[1])
    before, after = (
        each.results_["log_fold_change"][100:].abs().mean()
        for each in (model, fit(values, weights="array"))
    )
    assert gain == pytest.approx(100 * (1 - after / before), abs=4)
    assert model.checks_.loc["noisy array", "figure"] == pytest.approx(37 / 2, rel=0.25)


def test_a_cure_that_would_be_refused_is_not_offered():
    design = arrays(condition="aaaabbbbc")
    values = matrix(design, 1000, sd=[6] + [1] * 8)
    failing(
        "noisy array",
        r"'s0' look noisy.*only if.*false calls\.$",
        values,
        design,
        contrast=("a", "b"),
    )


def test_an_array_with_hardly_any_value_has_failed():
    failing("noisy array", "'s2' look failed", matrix(GROUPS, 1000, missing=np.eye(8)[2] * 0.9))


@pytest.mark.parametrize(("source", "shift"), [("s1", 0), ("s1", 0.2), ("s5", 0)])
def test_a_copy_is_named_with_its_source(source, shift):
    values = matrix(GROUPS, 500, missing=0.05)
    values["s0"] = values[source].round(3) + shift
    failing("copied array", f"'s0' and '{source}' have the same values", values)


def test_undeclared_technical_replicates_are_named():
    design = arrays(condition="aaaaaabbbbbb", mouse="112233445566")
    values = matrix(design, 1000, effects={"mouse": 4})
    failing(
        "technical replicates",
        "'s0' and 's1'; 's2' and 's3'.*subject",
        values,
        design[["condition"]],
    )
    failing("omitted columns", "pass subject='mouse'", values, design)
    fit(values, design, subject="mouse")


def test_people_who_are_numbered_anew_in_each_group_are_noticed():
    design = arrays(condition="aaaabbbbccccdddd", person="1234123456785678")
    values = matrix(design, 1000, effects={"person": 2})
    reused = design.assign(person=list("1234" * 4))
    pattern = "'1', '2', '3', '4' each seem to mark two people"
    failing("subject labels", pattern, values, reused, contrast="any", subject="person")
    fit(values, design, contrast="any", subject="person")


@pytest.mark.parametrize(
    ("labels", "pattern"),
    [
        ("aaabbbbb", "^Array 's3' resembles 'a' more"),
        ("aaababbb", "'s[34]' resembles.*'s[34]' resembles"),
    ],
)
def test_mislabelled_arrays_are_named(labels, pattern):
    failing("swapped array", pattern, with_changes(), arrays(condition=labels))


@pytest.mark.parametrize("contrast", [("b", "a"), "any"])
def test_a_small_shift_of_one_group_is_found_and_ratios_cure_it(contrast):
    values = with_changes() + 0.25 * (GROUPS["condition"] == "b")
    pattern = "not on one scale.*higher on 's4', 's5', 's6', 's7'.*'ratio'"
    failing("one scale", pattern, values, contrast=contrast)
    table = sg.BetweenArrayNormalizer("ratio").fit_transform(from_wide(values, design=GROUPS))
    assert len(DifferentialExpression(contrast).fit(table).select()) < 115


def test_a_stretched_group_is_sent_to_quantiles():
    values = 10 + (matrix(GROUPS, 1000) - 10) * np.repeat([1, 1.25], 4)
    failing("one scale", "stretched.*'quantile'", values)
    DifferentialExpression().fit(
        sg.BetweenArrayNormalizer("quantile").fit_transform(from_wide(values, design=GROUPS))
    )


def test_unbalanced_subjects_are_no_swap():
    design = arrays(condition="aaaabbbbbbbbccccaaaaaacc", plex="xxxxxxxxyyyyyyyyzzzzzzzz")
    fit(matrix(design, 1000, effects={"plex": 2}), design, contrast=("c", "a"), subject="plex")


def test_in_a_group_of_two_no_array_is_dropped_by_guess():
    design = arrays(condition="aabbbb")
    values = matrix(design, 1000, sd=[6] + [1] * 5)
    failing("noisy array", "'s0', 's1'.*only if.*cannot tell the poorer", values, design)


def test_changes_that_run_one_way_are_no_shift():
    values = matrix(GROUPS, 3000)
    fit(values + np.outer(1.5 * (values.index < 900), GROUPS["condition"] == "b"))


def test_nearly_every_gene_called_is_doubted():
    values = matrix(GROUPS, 500) + np.outer(np.resize([2, -2], 500), np.repeat([-1, 1], 4))
    pairs = arrays(condition="aaaabbbb", reference="rrrrrrrr")
    failing("share called", "Nearly every gene", values - 10, pairs, contrast=("b", "a"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda v: 2 ** (v - 9), "between arrays"),
        (lambda v: 2 ** (v - 13), "grows"),
        (lambda v: np.log2(10 + v), "twice"),
    ],
)
def test_values_that_cannot_be_log2(change, cause):
    values = change(matrix(GROUPS, 1000, sd=0.4 if cause == "twice" else 1.5))
    failing("log2 values", f"cannot be log2.*{cause}", values)


def test_a_group_with_no_weight_leaves_nothing_to_test():
    table = from_wide(matrix(GROUPS, 100), design=GROUPS)
    with pytest.warns(DataWarning, match="No gene could be tested.*'s0'.*no weight"):
        DifferentialExpression().fit(table, sample_weight=table["condition"] == "b")


def test_a_column_that_explains_a_little_more_than_chance_is_no_finding():
    design = arrays(condition="aaabbbcccdddeeefffggg").assign(Replicate=[1, 2, 3] * 7)
    model = fit(matrix(design, 5000, effects={"Replicate": 0.12}), design, contrast="any")
    assert model.checks_["passed"].all()


def test_advice_on_columns_can_be_followed_as_a_whole():
    design = arrays(
        condition="aaaaaabbbbbb", batch="xxxyyyxxxyyy", day="mmmnnnmmmnnn", sex="fmfmfmfmfmfm"
    )
    values = matrix(design, 2000, effects={"batch": 1.5, "sex": 1})
    model = failing("omitted columns", "explains", values, design)
    advised = re.findall(r"covariates=\[(.*?)\]", model.checks_.loc["omitted columns", "message"])[
        -1
    ]
    names = advised.replace("'", "").split(", ")
    assert len(names) == 2
    fit(values, design, covariates=names)
    holed = design[["condition", "batch"]].assign(batch=[None, *design["batch"][1:]])
    failing(
        "omitted columns",
        "fill it in for the 1 array",
        matrix(design, 500, effects={"batch": 2}),
        holed,
    )


def test_the_command_shows_the_checks(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with_changes(n_genes=500, sd=[6] + [1] * 7).rename("g{}".format).to_csv("m.csv")
    GROUPS.rename_axis("array").to_csv("d.csv")
    assert main(["select", "m.csv", "--design", "d.csv", "--report"]) == 0
    printed = capsys.readouterr()
    assert "failed (noisy sample)" in printed.out
    assert "--weights array" in printed.err
    assert "noisy sample: failed." in (tmp_path / "skgenevar-results/report.html").read_text(
        "utf-8"
    )
    assert main(["select", "m.csv", "--design", "d.csv", "--weights", "array"]) == 0
    assert "warning" not in capsys.readouterr().err


def test_the_summary_counts_only_checks_that_were_made(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    design = GROUPS.assign(day=[1, 2, 3, 1, 2, 3, 1, 2])
    values = with_changes(n_genes=500).rename("g{}".format)
    values.to_csv("m.csv")
    design.rename_axis("array").to_csv("d.csv")
    n_of = fit(values).checks_["status"].value_counts()
    tally = f"{n_of['passed']} passed, {n_of['not checked']} not checked"

    assert main(["select", "m.csv", "--design", "d.csv"]) == 0
    assert f"{tally}.\n  No check can see an unrecorded batch" in capsys.readouterr().out
    # A slope on what look like labels gives a warning that comes from no check.
    assert main(["select", "m.csv", "--design", "d.csv", "--covariates", "day", "--report"]) == 0
    report = (tmp_path / "skgenevar-results/report.html").read_text("utf-8")
    for text in capsys.readouterr().out, report:
        assert f"{tally}, but see the 1 warning(s)." in text
        assert "unrecorded batch" in text


@needs_data
def test_the_maxquant_export_is_doubted():
    table = sg.io.read(DATA / "exports/proteinGroups.txt.gz")
    table["condition"] = table["array"].str.split("_").str[0]
    table = table[table["condition"].isin(["50000amol", "500amol"])]
    model = DifferentialExpression(missing="informative", variance_covariates="n_peptides")
    with pytest.warns(DataWarning, match="not on one scale"):
        n_before = len(model.fit(table).select())
    assert (
        len(model.fit(sg.BetweenArrayNormalizer("ratio").fit_transform(table)).select()) < n_before
    )


@needs_data
def test_faults_are_found_among_real_people():
    values = csf_controls().dropna().iloc[:, 40:48].set_axis(GROUPS.index, axis=1)
    fit(values)
    noise = pd.DataFrame(
        np.random.default_rng(0).normal(size=values.shape), values.index, GROUPS.index
    )
    failing("noisy array", "'s0'", values.assign(s0=values["s0"] + 3 * noise["s0"]))
    failing("copied array", "'s0' and 's1'", values.assign(s0=values["s1"]))
    failing(
        "technical replicates",
        "'s0' and 's1'",
        noise / 20 + values.to_numpy()[:, np.arange(8) // 2],
    )


@pytest.mark.parametrize("labels", ["aaabbbbb", "aaababbb"])
def test_a_column_that_holds_the_true_groups_does_not_hide_a_swap(labels):
    design = arrays(condition=labels).assign(dose=np.repeat([0, 10], 4))
    pattern = "'s3' resembles 'a'.*Confirm the identity.*'dose' group.*mere batch"
    failing("swapped array", pattern, with_changes(), design)


def test_such_a_column_is_evidence_where_the_samples_are_too_few():
    random = np.random.default_rng(0)
    design = arrays(condition="baabba")
    n_found = {"alone": 0, "dose": 0, "idle dose": 0}
    for _ in range(10):
        null = matrix(design, 500) * 0 + random.uniform(6, 14, (500, 1))
        # The samples also differ along the axis of the change, as real ones do.
        axis = random.normal(size=500) * (np.arange(500) < 100)
        null += random.normal(0, 0.3, null.shape) + np.outer(axis, random.normal(0, 0.15, 6))
        changed = null + np.outer(axis, np.repeat([0, 1], 3))
        with_dose = design.assign(dose=np.repeat([0, 10], 3))
        for name, values, sheet in [
            ("alone", changed, design),
            ("dose", changed, with_dose),
            ("idle dose", null, with_dose),
        ]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                checks = DifferentialExpression().fit(from_wide(values, design=sheet)).checks_
            n_found[name] += not checks.loc["swapped array", "passed"]
    assert n_found["dose"] >= n_found["alone"] + 5
    assert n_found["idle dose"] <= 1


def test_nor_does_it_as_a_covariate():
    design = arrays(condition="aaabbbbb").assign(dose=np.repeat([0, 10.5], 4))
    failing("swapped array", "'s3' resembles 'a'", with_changes(), design, covariates=["dose"])


@pytest.mark.filterwarnings("ignore:After quantile normalisation")
def test_advice_on_normalisation_does_not_circle():
    """A third of the genes, the dim ones above all, truly rise."""
    values = matrix(GROUPS, 1500)
    rise = np.random.default_rng(0).exponential(2, 1500) * (values.index % 3 == 0)
    values += np.outer(rise * (values.mean(axis=1) < 12), GROUPS["condition"] == "b")
    table = sg.BetweenArrayNormalizer("quantile").fit_transform(from_wide(values, design=GROUPS))
    advised = []
    for _ in range(3):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            check = DifferentialExpression().fit(table).checks_.loc["one scale"]
        if check["passed"]:
            break
        advised += re.findall(r"Normalizer\('(\w+)'\)", check["message"])
        table = sg.BetweenArrayNormalizer(advised[-1]).fit_transform(table)
    assert advised == ["ratio"]
    fit(values)


def test_advice_to_weigh_a_noisy_array_brings_no_new_failure():
    design = arrays(condition="aaabbb")
    values = with_changes(design, sd=[8, 1, 1, 1, 1, 1])
    failing("noisy array", "weights='array'", values, design)
    assert fit(values, design, weights="array").checks_["passed"].all()


@pytest.mark.parametrize("depth", [1, 0.1])
def test_undeclared_lanes_of_counts_are_named(depth):
    libraries = counts_for(arrays(condition="aaabbb"), depths=depth).to_numpy()
    first_lanes = np.random.default_rng(0).binomial(libraries, 0.4)
    design = arrays(condition="aaabbb" * 2, library="123456" * 2)
    lanes = pd.DataFrame(np.hstack([first_lanes, libraries - first_lanes]), columns=design.index)
    with pytest.warns(DataWarning, match="'s0' and 's6'; 's1' and 's7'.*like lanes.*subject"):
        DifferentialExpression().fit(Experiment(lanes, design[["condition"]], scale="counts"))
    DifferentialExpression(subject="library").fit(Experiment(lanes, design, scale="counts"))


def test_the_scale_of_counts_is_looked_at(monkeypatch):
    data = counted(GROUPS)
    assert DifferentialExpression().fit(data).checks_.loc["one scale", "figure"] < 0.3
    # Wrong factors are passed off as the package's own.
    wrong = GROUPS.assign(size_factor=np.repeat([1, 1.5], 4))
    monkeypatch.setattr(
        NegativeBinomial, "normalisation", lambda *_: Normalisation(by_normalizers=False)
    )
    with pytest.warns(DataWarning, match="not on one scale.*'size_factor'"):
        DifferentialExpression().fit(Experiment(counts_for(GROUPS), wrong, scale="counts"))
