"""Files as their programs wrote them, against a plain read with pandas."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgenevar._cli import main
from skgenevar.io import read

from ..helpers import DATA, needs_data

pytestmark = [needs_data, pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")]
EXPORTS = DATA / "exports"


def text_of(name):
    return gzip.decompress((EXPORTS / f"{name}.gz").read_bytes()).decode("latin-1")


def tsv(text, **options):
    return pd.read_csv(io.StringIO(text), sep="\t", low_memory=False, **options)


def geo_tables(name, kind):
    bodies = re.findall(rf"!{kind}_table_begin\r?\n(.*?)!{kind}_table_end", text_of(name), re.S)
    return [tsv(body, index_col=0, na_values="null") for body in bodies]


def logged(values):
    return np.log2(values.where(values > 0))


def values_of(table):
    return table["log_ratio"].to_numpy().reshape(table["array"].nunique(), -1).T


@pytest.mark.parametrize(
    ("series", "scale"),
    [("19161", np.asarray), ("51280", np.asarray), ("12059", np.asarray), ("55942", logged)],
)
def test_series_matrices(series, scale):
    name = f"GSE{series}_series_matrix.txt"
    table, (expected,) = read(EXPORTS / f"{name}.gz"), geo_tables(name, "series_matrix")
    assert_allclose(values_of(table), scale(expected))
    assert list(table["array"].unique()) == list(expected)
    assert list(table["gene"][: len(expected)]) == list(expected.index.astype(str))


def test_a_data_set():
    table, (expected,) = read(EXPORTS / "GDS507.soft.gz"), geo_tables("GDS507.soft", "dataset")
    assert_allclose(values_of(table), logged(expected.filter(like="GSM")))
    assert table.groupby("disease state")["array"].nunique().to_dict() == {"RCC": 9, "normal": 8}


def test_a_family_file():
    table = read(EXPORTS / "GSE1623_family.soft.gz")
    samples = [each["VALUE"] for each in geo_tables("GSE1623_family.soft", "sample")]
    assert_allclose(values_of(table), pd.concat(samples, axis=1))


EXPORTED = [
    ("proteinGroups.txt", None, r"^LFQ intensity ", 0),
    ("proteinGroups.txt", "ibaq", r"^iBAQ \d", 0),
    ("combined_protein.tsv", None, r" MaxLFQ Intensity$", 0),
    ("combined_protein.tsv", "intensity", r"\d Intensity$", 0),
    ("discoverer_Proteins.txt", None, r"^Abundances Normalized ", 0),
    ("discoverer_Proteins.txt", "abundance", r"^Abundance F", 0),
    ("report.pg_matrix.tsv", None, r"^S\d+$", 0),
    ("illumina_controls.txt", None, r"AVG_Signal", 0),
    ("illumina_Sample_Probe_Profile.txt", None, r"AVG_Signal", 7),
]


@pytest.mark.parametrize(("name", "quantity", "headers", "skip"), EXPORTED)
@pytest.mark.slow
def test_exports_also_as_r_saves_them(name, quantity, headers, skip, tmp_path):
    plain, table = (
        tsv(text_of(name), skiprows=skip),
        read(EXPORTS / f"{name}.gz", quantity=quantity),
    )
    assert_allclose(values_of(table), logged(plain.filter(regex=headers)))
    respelled = plain.rename(columns=lambda name: re.sub(r"^(?=\W|\d)", "X", name))
    respelled.columns = respelled.columns.str.replace(r"\W", ".", regex=True)
    respelled.to_csv(tmp_path / "saved.csv", na_rep="NA")
    again = read(tmp_path / "saved.csv", quantity=quantity)
    assert_allclose(values_of(again), values_of(table))
    assert again["gene"].equals(table["gene"])


def test_a_one_colour_agilent_array():
    text = text_of("agilent_mirna.txt")
    plain, table = tsv(text[text.index("FEATURES") :]), read(EXPORTS / "agilent_mirna.txt.gz")
    expected = logged(plain["gMedianSignal"] - plain["gBGMedianSignal"]).where(table["flag"] >= 0)
    assert_allclose(table["log_ratio"], expected)


def select(tmp_path, name, *options):
    assert main(["select", str(EXPORTS / name), "--output", str(tmp_path), *options]) == 0
    return pd.read_csv(tmp_path / "genes.csv")


@pytest.mark.slow
def test_one_command_finds_the_markers_of_renal_carcinoma(tmp_path):
    options = "--condition", "disease state", "--contrast", "RCC", "normal"
    genes = select(tmp_path, "GDS507.soft.gz", *options).set_index("gene")
    (plain,) = geo_tables("GDS507.soft", "dataset")
    design = read(EXPORTS / "GDS507.soft.gz").groupby("array")["disease state"].first()
    means = logged(plain.filter(like="GSM")).T.groupby(design).mean()
    assert_allclose(genes["log_fold_change"], (means.loc["RCC"] - means.loc["normal"])[genes.index])
    assert (genes["q_value"] < 0.05).sum() > 500


def test_one_command_aligns_a_series_dye_swaps(tmp_path, capsys):
    name = "GSE12059_series_matrix.txt.gz"
    first = read(EXPORTS / name).iloc[0]
    genes = select(tmp_path, name, "--contrast", first["condition"], first["reference"])
    assert "ch1/ch2" in capsys.readouterr().out
    assert (genes["q_value"] < 0.05).sum() > 100


def test_one_command_finds_the_spiked_proteins(tmp_path):
    runs = [(f"{n}amol_{i}", f"{n}amol") for n in (25000, 12500) for i in (1, 2, 3)]
    pd.DataFrame(runs, columns=["array", "condition"]).to_csv(tmp_path / "six.csv", index=False)
    genes = select(tmp_path, "proteinGroups.txt.gz", "--design", str(tmp_path / "six.csv"))
    truth = pd.read_csv(DATA / "ramus/genes.csv.gz").query("is_de == 1")
    assert genes["gene"][:50].isin(truth["gene"]).sum() >= 40
