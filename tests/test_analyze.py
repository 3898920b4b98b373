"""`analyze` gives in Python what `skgenevar select` writes."""

import pickle
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skgenevar as sg
from skgenevar._cli import main

from .helpers import DATA, ROOT, needs_data

EXAMPLES = ROOT / "examples/data"
PROTEINS = (EXAMPLES / "proteinGroups.txt", EXAMPLES / "runs.csv")
COUNTS = (EXAMPLES / "counts.csv", EXAMPLES / "libraries.csv")
MATRIX = (EXAMPLES / "expression.csv", EXAMPLES / "samples.csv")
TARGETS = EXAMPLES / "slides/targets.txt"
HIGH = ("high", "control")
READERS = (sg.io.read_experiment, sg.io.read)

# The command and `analyze` give the same warnings, which other tests cover.
pytestmark = pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def select(path, design=None, words=""):
    """Return the command's genes.csv."""
    arguments = ["select", str(path), *words.split()]
    if design is not None:
        arguments += ["--design", str(design)]
    assert main(arguments) == 0
    return pd.read_csv("skgenevar-results/genes.csv", dtype={"gene": str}).set_index("gene")


def assert_agrees(test, genes):
    results = test.results_.rename(index=str)
    assert sorted(results.index) == sorted(genes.index)
    columns = ["log_fold_change", "std_error", "df", "p_value", "q_value"]
    assert_allclose(results.loc[genes.index, columns], genes[columns], rtol=1e-8, atol=1e-12)


def write_peptides():
    """Write a peptides.txt of MaxQuant's, and its sheet."""
    random = np.random.default_rng(0)
    protein = np.repeat(np.arange(150), np.arange(150) % 5 + 1)
    logs = random.normal(24, 2, 150)[protein, None] + random.normal(0, 1, (len(protein), 1))
    logs = logs + random.normal(0, 0.3, (len(protein), 6))
    logs[protein < 10, 3:] += 2
    signals = np.where(logs + random.normal(0, 1, logs.shape) > 21, 2**logs, 0)
    table = pd.DataFrame(signals, columns=list("abcdef")).add_prefix("Intensity ")
    table.insert(0, "Sequence", [f"PEPTIDE{number}K" for number in range(len(protein))])
    for name in "Proteins", "Leading razor protein":
        table[name] = [f"P{number}" for number in protein]
    table.to_csv("peptides.txt", sep="\t", index=False)
    sheet = pd.DataFrame({"sample": list("abcdef"), "condition": list("xxxyyy")})
    sheet.to_csv("sheet.csv", index=False)
    return "peptides.txt", "sheet.csv"


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("", {}),
        ("--normalize ratio --covariates day", {"normalize": "ratio", "covariates": ["day"]}),
        ("--missing ignore", {"missing": "ignore"}),
        ("--variance-covariates none", {"variance_covariates": None}),
    ],
)
def test_proteins_agree_with_the_command(words, options):
    genes = select(*PROTEINS, f"--contrast high control {words}")
    for read in READERS:
        assert_agrees(sg.analyze(read(*PROTEINS), HIGH, **options), genes)


def test_the_choices_show_in_the_parameters_and_each_can_be_overridden():
    data = sg.io.read_experiment(*PROTEINS)
    test = sg.analyze(data, HIGH)
    assert (test.missing, test.variance_covariates) == ("informative", ["n_peptides"])
    assert_frame_equal(pickle.loads(pickle.dumps(test)).results_, test.results_)
    plain = sg.analyze(data, HIGH, missing="ignore", variance_covariates=None, normalize=None)
    default = sg.DifferentialExpression(HIGH).fit(data)
    assert plain.get_params() == default.get_params()
    assert_frame_equal(plain.results_, default.results_)


def test_a_missing_ratio_is_not_read_as_a_low_one():
    data = sg.io.read_experiment(*PROTEINS)
    data.values = data.values.sub(data.values.mean(axis=1), axis=0)
    data.design["reference"] = "pool"
    assert sg.analyze(data, HIGH).missing == "ignore"


@pytest.mark.parametrize("normalize", ["auto", "median"])
def test_peptides_agree_with_the_command(normalize):
    files = write_peptides()
    genes = select(*files, f"--normalize {normalize}")
    assert len(genes) == 150
    for read in READERS:
        test = sg.analyze(read(*files), normalize=normalize)
        assert (test.missing, test.variance_covariates) == ("informative", ["n_peptides"])
        assert_agrees(test, genes)


@pytest.mark.parametrize("normalize", ["ratio", "median"])
def test_a_runs_loading_changes_nothing_since_peptides_are_normalised_first(normalize):
    data = sg.io.read_experiment(*write_peptides())
    expected = sg.analyze(data, normalize=normalize).results_
    loading = np.linspace(-2, 2, data.shape[1])
    data.values = data.values + loading
    found = sg.analyze(data, normalize=normalize).results_
    assert_allclose(found["statistic"], expected["statistic"], atol=1e-5)


def test_a_run_that_lacks_its_dim_peptides_is_not_scaled_down():
    data = sg.io.read_experiment(*write_peptides())
    values = data.values.copy()
    first = values.iloc[:, 0]
    values.iloc[:, 0] = first.where(first > first.groupby(level=0).transform("min"))
    data.values = values
    shifts = (values - sg.BetweenArrayNormalizer("ratio").fit_transform(data).values).mean()
    assert np.ptp(shifts) < 0.1


def test_counts_agree_with_the_command():
    genes = select(*COUNTS, "--subject donor")
    data = sg.io.read_experiment(*COUNTS)
    assert_agrees(sg.analyze(data, subject="donor"), genes)
    assert_agrees(sg.analyze(data.to_table(), subject="donor", normalize="ratio"), genes)


@pytest.mark.parametrize("normalize", ["quantile", None])
def test_counts_take_no_other_normalisation(normalize):
    with pytest.raises(ValueError, match=r"does not apply to counts.*size_factor"):
        sg.analyze(sg.io.read_experiment(*COUNTS), normalize=normalize)


@pytest.mark.parametrize("normalize", ["auto", "quantile"])
def test_a_plain_matrix_agrees_with_the_command(normalize):
    genes = select(*MATRIX, f"--subject patient --normalize {normalize}")
    for read in READERS:
        assert_agrees(sg.analyze(read(*MATRIX), subject="patient", normalize=normalize), genes)


def test_a_long_table_agrees_with_the_command(table):
    table.to_csv("spots.csv", index=False)
    genes = select("spots.csv")
    for data in table, table.to_dict("list"), sg.io.read("spots.csv"):
        assert_agrees(sg.analyze(data), genes)


@pytest.mark.parametrize("read", [*READERS, sg.io.read_arrays])
def test_scanner_files_agree_with_the_command(read):
    assert_agrees(sg.analyze(read(TARGETS)), select(TARGETS))
    assert_agrees(sg.analyze(read(TARGETS), normalize=None), select(TARGETS, words="--norm none"))


def test_scanner_files_are_normalised_once():
    normalised = sg.LoessNormalizer(span=0.8).fit_transform(sg.io.read(TARGETS))
    expected = sg.DifferentialExpression().fit(normalised).results_
    assert_frame_equal(sg.analyze(normalised).results_, expected)


def test_a_saved_table_of_scanner_files_is_taken_as_normalised():
    sg.io.read_arrays(TARGETS).to_csv("spots.csv", index=False)
    assert_agrees(sg.analyze(sg.io.read("spots.csv")), select("spots.csv"))


def test_numbers_in_a_targets_file_are_slopes_unless_they_are_categories():
    targets = pd.read_csv(TARGETS, sep="\t").assign(day=[1, 1, 2, 4])
    targets["FileName"] = [str(TARGETS.with_name(name)) for name in targets["FileName"]]
    targets.to_csv("targets.txt", sep="\t", index=False)
    table = sg.io.read_arrays("targets.txt")
    assert_agrees(sg.analyze(table, "day"), select("targets.txt", words="--contrast day"))
    assert_agrees(
        sg.analyze(table, covariates="day"), select("targets.txt", words="--covariates day")
    )
    # As a factor, three days leave four arrays no residual degree of freedom.
    with pytest.raises(ValueError, match="use up all 4"):
        sg.analyze(table.astype({"day": "category"}), covariates="day")


def test_anndata_agrees_with_the_command():
    pytest.importorskip("anndata")
    for files in MATRIX, COUNTS:
        adata = sg.io.read_experiment(*files).to_anndata()
        before = adata.copy()
        assert_agrees(sg.analyze(adata), select(*files))
        assert_allclose(adata.X, before.X)
        assert_frame_equal(adata.obs, before.obs)


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("source", ["peptides", "scanner"])
def test_the_callers_data_stay_as_they_were(read, source):
    if source == "peptides":
        data = read(*write_peptides())
        options = {"normalize": "quantile"}
    else:
        data = read(TARGETS)
        design = getattr(data, "design", data)
        arrays = design.get("array", design.index)
        design["day"] = (pd.factorize(arrays)[0] // 2).astype(str)
        options = {"covariates": ["day"]}
    before = deepcopy(data)
    sg.analyze(data, **options)
    if isinstance(data, pd.DataFrame):
        assert_frame_equal(data, before)
        assert data.attrs == before.attrs
    else:
        assert_frame_equal(data.to_table(), before.to_table())


def test_bad_arguments_name_their_cure(table):
    with pytest.raises(TypeError, match=r"no option 'fdr'.*'normalize'.*'weights'"):
        sg.analyze(table, fdr=0.1)
    with pytest.raises(ValueError, match=r"normalize must be one of .*'quantile'; got 'loess'"):
        sg.analyze(table, normalize="loess")
    for path in "spots.csv", Path("spots.csv"), ["1.gpr", "2.gpr"]:
        with pytest.raises(ValueError, match=r"io\.read_experiment"):
            sg.analyze(path)


@needs_data
def test_a_real_maxquant_file_gives_the_commands_list():
    runs = [f"{amount}amol_{number}" for amount in (25000, 2500) for number in (1, 2, 3)]
    pd.DataFrame({"sample": runs, "condition": list("aaabbb")}).to_csv("six.csv", index=False)
    files = (DATA / "exports/proteinGroups.txt.gz", "six.csv")
    genes = select(*files)
    for read in READERS:
        test = sg.analyze(read(*files))
        assert_agrees(test, genes)
        assert test.select().index.tolist() == genes.query("q_value <= 0.05").index.tolist()


@pytest.mark.parametrize("words", ["--missing informative", "--normalize quantile", "--log yes"])
def test_an_option_that_turns_counts_into_logarithms_is_named_with_a_cure(words, capsys):
    as_counts = select(*COUNTS)
    capsys.readouterr()
    as_logs = select(*COUNTS, words)
    warnings = " ".join(capsys.readouterr().err.split())
    assert not np.allclose(as_logs["p_value"][as_counts.index], as_counts["p_value"])
    left_out = words.removesuffix(" yes")
    assert warnings.count("--counts") == warnings.count(f"--counts, and leave out {left_out}.") > 0
    assert (f"{words} works on logarithms" in warnings) == (words != "--log yes")
    assert_frame_equal(select(*COUNTS, "--counts"), as_counts)


def test_errors_about_an_experiments_columns_speak_of_that_experiment():
    proteins = sg.io.read_experiment(*PROTEINS)
    with pytest.raises(ValueError, match=r"no 'block' column.*normalize='array'") as error:
        sg.analyze(proteins, normalize="block")
    assert "Experiment" not in str(error.value)
    with pytest.raises(ValueError, match=r"no such column; it has .*'n_peptides'") as error:
        sg.analyze(proteins, variance_covariates="nope")
    assert "log_ratio" not in str(error.value)
    assert "replicate" not in str(error.value)
