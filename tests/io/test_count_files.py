"""Counts as they come in."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_matrix

from skgenevar import DataWarning
from skgenevar._cli import main
from skgenevar.io import Experiment, read, read_experiment
from tests.count_data import counts_for
from tests.helpers import DATA, arrays, needs_data

from .matrix_files import save, series_matrix

DESIGN = arrays(condition="aaabbb")
COUNTS = counts_for(DESIGN, 600, changes=np.outer(np.arange(600) < 30, [0, 0, 0, 3, 3, 3]))
GENES = COUNTS.index
SUMMARY = {"__no_feature": 90_000, "__ambiguous": 500}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DESIGN.to_csv("sheet.csv")


def assert_counts(data, expected=COUNTS):
    assert data.scale == "counts"
    pd.testing.assert_frame_equal(data.values, expected.astype(float), check_names=False)


def htseq(name, own):
    pd.concat([own, pd.Series(SUMMARY)]).to_csv(f"f/{name}.htseq.txt", sep="\t", header=False)


def star(name, own, share=0.03):
    forward = np.random.default_rng(0).binomial(own, share)
    table = pd.DataFrame({0: own + forward, 1: forward, 2: own})
    summary = pd.DataFrame(1e6, ["N_unmapped", "N_multimapping", "N_noFeature"], range(3)).astype(
        int
    )
    pd.concat([summary, table]).to_csv(f"f/{name}_ReadsPerGene.out.tab", sep="\t", header=False)


def salmon(name, own):
    table = pd.DataFrame({"Length": 900, "TPM": own / 7, "NumReads": own})
    table.rename_axis("Name").to_csv(f"f/{name}.quant.sf", sep="\t")


def each_sample(write, counts=COUNTS):
    Path("f").mkdir(exist_ok=True)
    for name, own in counts.items():
        write(name, own)
    return sorted(Path("f").iterdir())


@pytest.mark.parametrize("design", [None, "sheet.csv"])
@pytest.mark.parametrize(
    "labels",
    [
        {"gene": GENES},
        {"EntrezGeneID": GENES, "Length": np.arange(600) + 500},
        {"gene_id": GENES, "gene_name": "A"},
        {"gene_id": GENES, "transcript_id(s)": "t1,t2"},
    ],
    ids=lambda labels: list(labels)[-1],
)
def test_a_matrix_of_counts_is_known_by_its_values(labels, design):
    save("m.tsv", labels, COUNTS)
    data = read_experiment("m.tsv", design)
    assert_counts(data)
    assert any("taken for counts" in line for line in data.assumptions)


def test_featurecounts():
    labels = {"Geneid": GENES, "Chr": "1;1", "Start": "5;90", "End": "50;200", "Strand": "+;+"}
    bams = COUNTS.add_prefix("/runs/").add_suffix("_Aligned.sortedByCoord.out.bam")
    save("m.txt", labels | {"Length": 155}, bams, "# Program:featureCounts v2.0.1; Command:x\n")
    assert_counts(read_experiment("m.txt", "sheet.csv"))


def test_fractional_counts():
    shared = COUNTS + 0.37 * (np.arange(600) % 2)[:, None]
    save("m.tsv", {"gene_id": GENES}, shared)
    assert_counts(read_experiment("m.tsv"), shared)
    save("salmon.merged.gene_counts_length_scaled.tsv", {"gene_id": GENES}, COUNTS * 1.013)
    assert read_experiment("salmon.merged.gene_counts_length_scaled.tsv").scale == "counts"


@pytest.mark.parametrize("write", [htseq, star, salmon])
def test_a_file_for_each_sample(write):
    files = each_sample(write)
    assert_counts(read_experiment(files, "sheet.csv"))
    Path("f/notes.md").write_text("About the study\n")
    assert_counts(read_experiment("f"))


def test_a_folder_for_each_sample_gives_its_genes_and_not_its_transcripts():
    for name, own in COUNTS.items():
        Path("q", name).mkdir(parents=True)
        for file, counts in ("quant.genes.sf", own), ("quant.sf", own[:50]):
            table = pd.DataFrame({"TPM": counts / 7, "NumReads": counts})
            table.rename_axis("Name").to_csv(Path("q", name, file), sep="\t")
    assert_counts(read_experiment("q"))
    assert_counts(read_experiment(sorted(Path("q").iterdir())))


def test_a_saved_long_table_is_counts_again():
    Experiment(COUNTS, DESIGN, scale="counts").to_table().to_csv("long.csv", index=False)
    assert_counts(read_experiment("long.csv"))


def test_stars_strand_is_chosen_and_said():
    files = each_sample(star)
    assert "STAR's reverse counts" in "".join(read_experiment(files).assumptions)
    assert read_experiment(files, strand="forward").values.sum().sum() < 0.05 * COUNTS.sum().sum()
    star("s0", COUNTS["s0"], share=1)
    with pytest.warns(DataWarning, match="unstranded counts.*lean to one strand"):
        read_experiment(files)


def test_files_are_matched_by_gene_and_must_list_the_same():
    files = each_sample(htseq)
    htseq("s2", COUNTS["s2"][::-1])
    assert_counts(read_experiment(files))
    htseq("s2", COUNTS["s2"].drop("g7"))
    with pytest.raises(ValueError, match=r"s2.*list different genes \('g7'\)"):
        read_experiment(files)
    with pytest.raises(ValueError, match="one sample's counts"):
        read_experiment(files[0])


def test_read_keeps_returning_logarithms_and_points_here():
    COUNTS.to_csv("m.csv")
    with pytest.warns(DataWarning) as caught:
        table = read("m.csv")
    assert "read_experiment(..., scale='counts')" in str(caught[0].message)
    assert table["log_ratio"].max() == np.log2(COUNTS.max().max())


@pytest.mark.filterwarnings("ignore::skgenevar.DataWarning")
def test_signals_that_are_whole_numbers_are_no_counts():
    random = np.random.default_rng(0)
    signals = (
        COUNTS * 0 + (2 ** random.normal(random.uniform(6, 15, (600, 1)), 0.3, (600, 6))).round()
    )
    signals.to_csv("plain")
    save("maxquant", {"Protein IDs": GENES}, COUNTS.add_prefix("LFQ intensity "))
    series_matrix(COUNTS, "geo", channel_count=["1"] * 6)
    assert {read_experiment(name).scale for name in ("plain", "maxquant", "geo")} == {"log2"}
    assert_counts(read_experiment("plain", scale="counts"), signals)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.replace(c.iloc[3, 2], -1), "cannot be negative"),
        (
            lambda c: c.mask((c.index == "g3")[:, None] & (c.columns == "s2")),
            "missing.*'g3' on 's2'",
        ),
        (lambda c: c.assign(s4=0), r"sample\(s\) 's4' have no reads"),
    ],
)
def test_what_cannot_be_counts_is_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        Experiment(spoil(COUNTS), DESIGN, scale="counts")


def test_rates_and_single_cells_get_a_warning():
    random = np.random.default_rng(0)
    by_length = COUNTS / random.lognormal(1, 0.7, (600, 1))
    for rates in 1e6 * by_length / by_length.sum(), by_length / 20, np.log2(COUNTS + 1):
        with pytest.warns(DataWarning, match="TPM, FPKM or logarithms"):
            Experiment(rates, DESIGN, scale="counts")
    with pytest.warns(DataWarning, match="single cells.*Sum the counts by sample"):
        Experiment(csr_matrix(random.poisson(0.2, (2000, 300))), scale="counts")


def test_rows_of_one_gene_are_summed():
    with pytest.warns(DataWarning, match="summed: 'g0'"):
        data = Experiment(COUNTS.rename({"g5": "g0"}), DESIGN, scale="counts")
    assert_allclose(data.values.loc["g0"], COUNTS.loc[["g0", "g5"]].sum())
    assert len(data) == 599


@pytest.mark.slow
def test_the_command_says_that_it_has_counts_and_can_be_overruled(capsys):
    each_sample(htseq)
    assert main(["select", "f", "--design", "sheet.csv", "--report"]) == 0
    printed = capsys.readouterr()
    assert "taken for counts" in printed.out
    assert "warning" not in printed.err
    assert pd.read_csv("skgenevar-results/selected.csv")["gene"][:20].isin(GENES[:30]).all()
    assert main(["fit", "f", "--design", "sheet.csv", "--counts", "--figures"]) == 0
    assert "dispersion" in capsys.readouterr().out
    for words in ["--log", "yes"], ["--normalize", "median"]:
        assert main(["select", "f", "--design", "sheet.csv", *words]) == 0
        assert "log2 was taken" in capsys.readouterr().out
        assert main(["select", "f", "--design", "sheet.csv", "--counts", *words]) == 1


@needs_data
@pytest.mark.parametrize(
    ("name", "n_labels"),
    [("GSE60450_Lactation-GenewiseCounts.txt.gz", 2), ("rsem.merged.gene_counts.tsv.gz", 2)],
)
@pytest.mark.slow
def test_public_tables(name, n_labels):
    data, own = (reader(DATA / "exports" / name) for reader in (read_experiment, pd.read_table))
    assert data.scale == "counts"
    assert_allclose(data.values, own.iloc[:, n_labels:])


@needs_data
def test_public_htseq_files():
    data = read_experiment(DATA / "exports" / "htseq_yeast")
    own = pd.read_table(DATA / "exports/htseq_yeast/WT_rep02.txt.gz", header=None, index_col=0)
    assert_allclose(data.values["WT_rep02"], own[1][:-5])


@pytest.mark.parametrize("n_samples", [1, 6])
def test_points_that_mark_thousands_are_doubted_and_the_cure_works(n_samples):
    grouped = COUNTS.iloc[:, :n_samples].map(lambda count: f"{count:,}".replace(",", "."))
    save("m.tsv", {"gene_id": GENES}, COUNTS.assign(**grouped))
    with pytest.warns(DataWarning, match="thousands, read the file with decimal=','"):
        read_experiment("m.tsv")
    assert_counts(read_experiment("m.tsv", decimal=","))


def test_small_fractional_counts_are_not_taken_for_thousands():
    small = COUNTS[COUNTS.max(axis=1) < 900]
    shared = small + 0.125 * (np.arange(len(small)) % 2)[:, None]
    save("m.tsv", {"gene_id": shared.index}, shared)
    assert_counts(read_experiment("m.tsv", scale="counts"), shared)


def test_the_decimal_mark_applies_to_a_file_for_each_sample():
    counts = COUNTS.iloc[np.argsort(COUNTS.max(axis=1).to_numpy())]
    files = each_sample(htseq, counts.map("{:,}".format))
    with pytest.raises(ValueError, match="Give decimal"):
        read_experiment(files)
    assert_counts(read_experiment(files, decimal="."), counts)
