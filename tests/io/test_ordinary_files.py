"""Comments, workbooks, targets files and layouts, as people make them; and damaged files."""

import gzip
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skgenevar import DataWarning, DifferentialExpression, LoessNormalizer
from skgenevar.io import read_arrays, read_table

from .scanner_files import LOG_RATIOS, agilent, gal, genepix, lines, spot

N_DAMAGED = 80
HEADER = ["gene", "array", "intensity", "log_ratio"]
ROWS = [[f"g{i // 4}", f"a{i % 4}", 8.125 + i, (i - 5) / 8] for i in range(12)]
TABLE = pd.DataFrame(ROWS, columns=HEADER)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(content, name="data.txt"):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def workbook(rows, *merged):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "comment",
    [
        ["#g9", "a0", 9.5, 1.5],
        ['# a 5" slide'],
        ["# gene", "array", "A", "M", "and more"],
        ["!series_matrix_table_end"],
    ],
)
@pytest.mark.parametrize("place", [0, 1, 7, 13])
@pytest.mark.parametrize("form", [lines, workbook])
def test_comments_are_skipped_wherever_they_stand(comment, place, form):
    rows = [HEADER, *ROWS]
    assert_frame_equal(read_table(save(form([*rows[:place], comment, *rows[place:]]))), TABLE)


def test_a_hash_that_starts_no_comment_is_kept():
    assert_frame_equal(read_table(save("#" + lines([HEADER, *ROWS]))), TABLE)
    numbered = [[f"#{row[0]}", *row[1:]] for row in ROWS]
    assert read_table(save(lines([HEADER, *numbered])))["gene"][0] == "#g0"
    with pytest.warns(DataWarning, match="'#N/A' are a spreadsheet's error values"):
        assert len(read_table(save(lines([HEADER, *ROWS, ["#N/A", "a0", 9, 1]])))) == 13
    with pytest.raises(ValueError, match="line 15: a second table"):
        read_table(save(2 * lines([["!sample_table_begin"], HEADER, *ROWS])))


def test_merged_cells_hold_their_value_throughout():
    rows = [["My arrays"], HEADER, *([None if i % 4 else r[0], *r[1:]] for i, r in enumerate(ROWS))]
    assert_frame_equal(
        read_table(save(workbook(rows, "A1:D1", "A3:A6", "A7:A10", "A11:A99"))), TABLE
    )


def test_number_cells_ignore_the_decimal_mark():
    rows = [HEADER, ["g0", "a0", "8,125", "-0,625"], *ROWS[1:]]
    assert_frame_equal(read_table(save(workbook(rows)), decimal=","), TABLE)


def test_formulas_with_no_saved_value_are_named():
    with pytest.warns(DataWarning, match="1 formula.*'D14'.*save it again"):
        found = read_table(save(workbook([HEADER, *ROWS, ["g9", "a0", 9, "=C14/2"]])))
    assert np.isnan(found["log_ratio"][12])


def test_a_very_long_cell_is_read():
    table = TABLE.assign(note=["x," * 70_000, *"y" * 11])
    assert_frame_equal(read_table(save(table.to_csv(index=False))), table)


TARGETS = {
    "aligned": "File   Cy3        Cy5\na.gpr  wild type  mutant\nb.gpr  mutant     wild type\n",
    "one space": 'FileName Cy3 Cy5\na.gpr "wild type" mutant\nb.gpr mutant "wild type"\n',
    "one slide": "FileName,Array,Cy3,Cy5\na.gpr,1,wild type,mutant\nb.gpr,1,mutant,wild type\n",
    "a column X": "FileName,X,Cy3,Cy5\na.gpr,1,wild type,mutant\nb.gpr,2,mutant,wild type\n",
    "a comment": "FileName,Cy3,Cy5\n#c.gpr,x,y\na.gpr,wild type,mutant\nb.gpr,mutant,wild type\n",
    "spelled out": "File,Cy3 Sample,Cy5_sample\na.gpr,wild type,mutant\nb.gpr,mutant,wild type\n",
}


@pytest.mark.parametrize("name", TARGETS)
def test_targets_files_as_people_type_them(name):
    save(genepix(), "a.gpr"), save(genepix(), "b.gpr")
    found = read_arrays(save(TARGETS[name])).drop_duplicates("array")
    assert found[["array", "condition", "reference"]].to_numpy().tolist() == [
        ["a", "mutant", "wild type"],
        ["b", "wild type", "mutant"],
    ]


def test_a_scanner_file_may_lack_means_or_backgrounds():
    medians = genepix().replace(" Median", " SD").replace(" Mean", " Median")
    medians = medians.replace("B635 SD", "B635 Median").replace("B532 SD", "B532 Median")
    with pytest.warns(DataWarning, match="its median signals are read"):
        assert_allclose(read_arrays(save(medians))["log_ratio"], LOG_RATIOS)
    bare = save(genepix().replace('"B635', '"x635').replace('"B532', '"x532'))
    found = read_arrays(bare, background="none")
    assert found["log_ratio"][0] == pytest.approx(np.log2(1124 / 306))
    with pytest.raises(ValueError, match=r"no background column.*background='none'"):
        read_arrays(bare)


@pytest.mark.parametrize("truth", ["order", "position"])
def test_rows_and_coordinates_that_disagree_are_weighed_and_both_offered(truth):
    labels = [f"g{i // 2}" if i % 10 > 1 else "blank" for i in range(100)]
    signal = [60 if name == "blank" else 100 + 50 * int(name[1:]) for name in labels]
    places, shuffled = np.arange(100), np.random.default_rng(0).permutation(100)
    save(
        lines([["Block", "Row", "Column", "ID"], *([1, 1, i + 1, labels[i]] for i in places)]),
        "x.gal",
    )
    true_places = places if truth == "order" else shuffled
    rows = [
        [1, 1, 1, at + 1, *[signal[i], 10] * 2] for at, i in zip(shuffled, true_places, strict=True)
    ]
    save(spot().partition("\tbadspot")[0] + "\n" + lines(rows))
    word = "row order" if truth == "order" else "coordinates"
    with pytest.warns(
        DataWarning, match=f"Blank spots suggest the {word}. Replicates suggest the {word}"
    ):
        read_arrays("data.txt")
    found = read_arrays("data.txt", gal_match=truth)
    assert found["id"].tolist() == [labels[i] for i in true_places]


def test_a_placeholder_is_no_gene_in_a_scanner_file():
    spots = [(label, 900, 0, 800, 0, 0) for label in ("Unknown", "unknown", "a", "b")]
    found = read_arrays(save(genepix(spots).replace("gene a", "unknown")))
    assert found["gene"].isna().tolist() == [True, True, False, False]


def test_scanned_values_are_tested_with_a_warning():
    signals = 2 ** np.random.default_rng(0).normal(10, 0.3, (3, 60, 2))
    files = [
        save(genepix([(f"g{i}", r, 20, g, 30, 0) for i, (r, g) in enumerate(each)]), f"{n}.gpr")
        for n, each in enumerate(signals)
    ]
    for background in "subtract", "none":
        table = read_arrays(files, background=background)
        with pytest.warns(DataWarning, match="as scanned.*LoessNormalizer"):
            DifferentialExpression().fit(table)
    DifferentialExpression().fit(LoessNormalizer().fit_transform(table))
    DifferentialExpression().fit(table.assign(log_ratio=table["log_ratio"] - 0.02))


def saved_somehow(random):
    """The table as some program or person might save it."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    separator, quote = pick(",", ";", "\t", "|"), pick("", '"')
    mark = pick(".", ",") if separator == ";" else "."
    header = [pick(name, name.upper(), f" {name.title()} ") for name in HEADER]
    rows = [
        header,
        *([*row[:2], *(f"{v:.4f}".replace(".", mark) for v in row[2:])] for row in ROWS),
    ]
    order, end = random.permutation(4), pick("", separator)
    text = [separator.join(quote + row[i] + quote for i in order) + end for row in rows]
    for extra in "", "# checked, twice", pick("", text[0]):
        text.insert(random.integers(1, len(text) + 1), extra)
    text = pick([], ["Arrays of May"], ["# exported", ""]) + text + [""]
    content = pick("\n", "\r\n", "\r").join(text).encode(pick("utf-8", "utf-8-sig", "utf-16"))
    return pick(bytes, gzip.compress)(content)


def test_one_table_saved_in_random_ways_reads_the_same():
    random = np.random.default_rng(0)
    for _ in range(150):
        assert_frame_equal(read_table(save(saved_somehow(random)))[HEADER], TABLE)


def damaged(content, random):
    data = bytearray(content)
    first, last = sorted(random.integers(len(data), size=2))
    kind = random.integers(5)
    if kind == 0:
        return bytes(data[:last])
    if kind == 1:
        return bytes(data[:first] + data[last:])
    if kind == 2:
        return b"\n".join(random.permutation(np.array(content.split(b"\n"), dtype=object)))
    for place in random.integers(len(data), size=4):
        data[place] = random.choice(list(b'\t\n,;"#!- .e09')) if kind == 3 else random.integers(256)
    return bytes(data)


SAMPLES = {
    "table": (TABLE.to_csv(index=False), read_table),
    "workbook": (workbook([HEADER, *ROWS], "A2:A5"), read_table),
    "matrix": (
        "ID,x,y,z\ng1,7.5,8.5,9\ng2,9.5,NA,7\ng3,6.1,6.2,6\n",
        lambda p: read_table(p, design="sheet"),
    ),
    "sheet": ("sample,group\nx,a\ny,a\nz,b\n", lambda p: read_table("matrix", design=p)),
    "targets": (TARGETS["one slide"], read_arrays),
    "GenePix": (genepix(), read_arrays),
    "Agilent": (agilent(), read_arrays),
    "Spot": (spot(), lambda p: read_arrays(p, "GAL")),
    "GAL": (gal(), lambda p: read_arrays("Spot", p)),
}


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.slow
def test_a_damaged_file_gives_a_table_or_a_value_error(kind):
    for name, (content, _) in (
        SAMPLES | {"a.gpr": SAMPLES["GenePix"], "b.gpr": SAMPLES["GenePix"]}
    ).items():
        save(content, name)
    (content, reader), random, outcomes = SAMPLES[kind], np.random.default_rng(0), set()
    for _ in range(N_DAMAGED):
        path = save(damaged(content if isinstance(content, bytes) else content.encode(), random))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            try:
                outcomes.add(type(reader(path)))
            except ValueError:
                outcomes.add(ValueError)
    assert ValueError in outcomes
    assert outcomes <= {pd.DataFrame, ValueError}
