"""Scanner, targets and GAL files that lack something, or that contradict themselves."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgenevar as sg
from skgenevar._cli import main

# It has no flags and no names, which a GenePix file can do without.
SCAN = pd.DataFrame(
    {
        "Block": 1,
        "Row": 1,
        "Column": [1, 2, 3],
        "ID": ["g1", "g2", "spike"],
        "F635 Mean": [410, 810, 1610],
        "B635 Median": 10,
        "F532 Mean": 210,
        "B532 Median": 10,
    }
)
LAYOUT = SCAN[["Block", "Row", "Column", "ID"]]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(SCAN, "a.gpr")
    save(SCAN, "b.gpr")


def save(frame, name="scan.gpr"):
    frame.to_csv(name, sep="\t", index=False)
    return name


def noisy_scan(seed, n_genes=60):
    """Return two spots for each gene, the dimmest of them below their background."""
    random = np.random.default_rng(seed)
    signal = np.repeat(np.geomspace(5, 5000, n_genes), 2)
    scan = pd.DataFrame({"Block": 1, "Row": 1, "Column": np.arange(2 * n_genes) + 1})
    scan["ID"] = [f"g{number // 2}" for number in range(2 * n_genes)]
    for channel in 635, 532:
        scan[f"F{channel} Mean"] = (signal + random.normal(100, 20, 2 * n_genes)).round()
        scan[f"B{channel} Median"] = 100
    return scan


def test_several_files_without_flags_are_read_as_unflagged():
    table = sg.io.read(["a.gpr", "b.gpr"])
    assert_allclose(table["log_ratio"], [1, 2, 3] * 2)
    assert (table["flag"] == 0).all()


def test_one_control_may_be_given_as_a_string():
    table = sg.io.read_arrays("a.gpr", controls="spike")
    assert table["gene"].isna().tolist() == [False, False, True]


def test_a_gal_file_labels_a_scan_that_has_no_ids():
    table = sg.io.read_arrays(save(SCAN.drop(columns="ID")), save(LAYOUT, "layout.gal"))
    assert table["gene"].tolist() == ["g1", "g2", "spike"]


def test_agilents_descriptions_are_kept():
    Path("scan.txt").write_text(
        "FEATURES\tFeatureNum\tRow\tCol\tProbeName\tDescription\tgMeanSignal\tgBGMedianSignal\t"
        "gMedianSignal\tgProcessedSignal\n"
        "DATA\t1\t1\t1\tp1\ta kinase\t410\t10\t410\t400\n"
        "DATA\t2\t1\t2\tp2\ta channel\t810\t10\t810\t800\n"
    )
    table = sg.io.read_arrays("scan.txt")
    assert table["gene_description"].tolist() == ["a kinase", "a channel"]


def test_a_scan_without_any_signal_names_the_usual_one():
    Path("scan.txt").write_text(
        "FEATURES\tFeatureNum\tRow\tCol\tProbeName\tgBGMedianSignal\nDATA\t1\t1\t1\tp1\t10\n"
    )
    with pytest.raises(ValueError, match="Signal"):
        sg.io.read_arrays("scan.txt")


def test_a_targets_files_header_may_be_a_comment():
    Path("targets.txt").write_text("#FileName\tCy3\tCy5\na.gpr\twt\tko\nb.gpr\tko\twt\n")
    table = sg.io.read_arrays("targets.txt")
    assert table["condition"].tolist() == ["ko"] * 3 + ["wt"] * 3


def test_normexp_keeps_the_spots_below_their_background_in_order():
    scan = noisy_scan(0)
    assert (scan["F635 Mean"] < 100).any()
    table = sg.io.read_arrays(save(scan), background="normexp", offset=0)
    red = table["intensity"] + table["log_ratio"] / 2
    assert np.isfinite(red).all()
    assert (np.diff(red[scan["F635 Mean"].argsort()]) > -1e-9).all()
    assert_allclose(2 ** red[-10:], scan["F635 Mean"][-10:] - 100, rtol=0.02)


def test_the_command_reads_the_chosen_wavelengths_and_says_how_it_corrected(capsys):
    paths = [save(noisy_scan(n).assign(**{"F488 Mean": 500}), f"{n}.gpr") for n in range(3)]
    options = ["--wavelengths", "635,532", "--background", "normexp"]
    assert main(["validate", *paths, *options]) == 0
    assert "background by normexp" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("scan", "options", "message"),
    [
        (SCAN, {"offset": -1}, "offset must be 0 or more; got -1"),
        (SCAN, {"wavelengths": [488]}, "must be one or two of 635.*532"),
        (SCAN, {"background": "normexp"}, "too few for normexp. Pass background='subtract'"),
        (SCAN.assign(**{"F488 Mean": 500}), {}, "channels 635.*488. Choose the wavelengths"),
        (SCAN.assign(Column=[1, 2, 2]), {}, "line 4.*position appears twice. Remove one row"),
    ],
)
def test_a_scan_that_cannot_be_read_so_is_explained(scan, options, message):
    with pytest.raises(ValueError, match=message):
        sg.io.read_arrays(save(scan), **options)


def test_an_empty_list_of_files_is_refused():
    with pytest.raises(ValueError, match=r"No files were given. Pass scanner files"):
        sg.io.read_arrays([])


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (LAYOUT.assign(Column=[1, 2, 2]), "line 4.*listed twice. Keep one row"),
        (LAYOUT[:2], "has 3 spots and layout.gal has 2.*gal_match='position'"),
    ],
)
def test_a_gal_file_that_does_not_fit_is_explained(layout, message):
    with pytest.raises(ValueError, match=message):
        sg.io.read_arrays("a.gpr", save(layout, "layout.gal"), gal_match="order")


def test_replicates_that_agree_either_way_do_not_tell_how_to_match_a_gal_file():
    scan = noisy_scan(0).assign(**{"B635 Median": 0, "B532 Median": 0})
    layout = save(scan[list(LAYOUT)], "layout.gal")
    with pytest.warns(sg.DataWarning, match="Replicates do not tell. Choose with gal_match"):
        sg.io.read_arrays(save(scan.drop(columns="ID")[::-1]), layout)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ("FileName,Cy3,Cy5\na.gpr,x,y\na.gpr,y,x\n", "line 3.*a.gpr is listed twice. Give each"),
        ("FileName,Label\na.gpr,one\nb.gpr,one\n", "line 3.*'Label' is used twice. Give each"),
        ("FileName,Cy3,Cy5\na.gpr,x,y\n,y,x\n", "line 3.*file name is empty. Fill it in"),
        ("FileName,old Cy3,new Cy3,Cy5\na.gpr,x,x,y\n", "could each name.*Call one Cy3"),
    ],
)
def test_a_faulty_targets_file_is_explained(targets, message):
    Path("targets.txt").write_text(targets)
    with pytest.raises(ValueError, match=message):
        sg.io.read_arrays("targets.txt")
