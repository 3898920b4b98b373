import datetime
import gzip

import numpy as np
import openpyxl
import pytest
from pandas.testing import assert_frame_equal

from skgenevar import DataWarning
from skgenevar.io import from_wide, read_table
from skgenevar.io._text import files as limits

GENES = ["NA", "nan", "null", "007", "7", "SEPT2"]
HEADER = ["gene", "array", "condition", "intensity", "log_ratio"]
ROWS = [
    [gene, array, sample, f"{8.125 + i}", f"{0.375 * i - 1.0625}"]
    for array, sample in [("01", "pre"), ("02", "post")]
    for i, gene in enumerate(GENES)
]


def text(separator=",", header=HEADER, rows=ROWS, end="\n"):
    return "".join(separator.join(row) + end for row in [header, *rows])


def numbered(rows):
    return [[f'"{i}"', *row] for i, row in enumerate(rows, 1)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "spots.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def test_labels_are_spelled_as_given(read):
    table = read(text())
    assert table["gene"].tolist() == GENES * 2
    assert table["array"].unique().tolist() == ["01", "02"]
    assert table["log_ratio"].tolist() == [float(row[4]) for row in ROWS]


SAVED_AS = {
    "tabs": text("\t"),
    "spaces": text(" "),
    "gzip": gzip.compress(text().encode()),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text("\t", end="\r\n").encode("utf-16"),
    "UTF-16 unmarked": text().encode("utf-16-be"),
    "Windows title": ("10 µm scan\n" + text()).encode("cp1252"),
    "old Mac": text(end="\r"),
    "no last line break": text()[:-1],
    "decimal commas": text(";").replace(".", ","),
    "decimal commas with tabs": text("\t").replace(".", ","),
    "quoted decimal commas": text(rows=[[f'"{c.replace(".", ",")}"' for c in row] for row in ROWS]),
    "title rows": "Experiment 4, slides 1, 2, 3, and more\nExported,2020\n\n" + text(),
    "padded title row": "Experiment 4;;;;\n;;;;\n" + text(";"),
    "separator hint": "sep=;\n" + text(";"),
    "blank rows": text(end="\n\n").replace("\n\n", "\n,,,,\n", 3),
    "trailing tabs": text("\t", end="\t\t\n"),
    "trailing tabs on rows": text("\t", rows=[[*row, ""] for row in ROWS]),
    "trailing tab on the header": text("\t", header=[*HEADER, ""]),
    "re-cased headers": text(header=[" Gene", "SLIDE ", "Cy5", " Intensity ", "Log Ratio"]),
    "padded cells": text(rows=[[f" {cell} " for cell in row] for row in ROWS]),
    "R write.csv": text(header=['""', *HEADER], rows=numbered(ROWS)),
    "R write.table": text("\t", rows=numbered(ROWS)),
    "R write.table with spaces": text(" ", rows=numbered(ROWS)),
    "genes as row names": text(header=["", *HEADER[1:]]),
    "joined files": text(rows=[*ROWS[:6], HEADER, *ROWS[6:]]),
    "true minus": text().replace("-", "−"),
    "comment lines": "# made by hand\n" + text() + "# end\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them_read_like_a_clean_one(read, way):
    assert_frame_equal(read(SAVED_AS[way]), read(text()))


def test_a_windows_header_is_decoded_and_foreign_labels_warn(read):
    extra = text(header=[*HEADER, "size µm"], rows=[[*row, "5"] for row in ROWS])
    assert read(extra.encode("cp1252"))["size µm"].tolist() == [5] * 12
    russian = text().replace("post", "после").encode("cp1251")
    with pytest.warns(DataWarning, match="Windows-1252"):
        read(russian)
    assert read(russian, encoding="cp1251")["condition"].iloc[-1] == "после"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(read, tmp_path):
    rows = [HEADER, *([*row[:3], *map(float, row[3:])] for row in ROWS)]
    rows[5][0] = 7
    path = workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=[["Title"], [], *rows])
    assert_frame_equal(read_table(path), read(text()))
    with pytest.raises(ValueError, match="'one', 'two'"):
        read_table(workbook(path, one=rows, two=rows[:3]))
    assert len(read_table(path, sheet="two")) == 2
    with pytest.raises(ValueError, match="cut short"):
        read(path.read_bytes()[:900])
    rows[1][0] = datetime.datetime(2020, 3, 1)
    with pytest.warns(DataWarning, match="2020-03-01"):
        read_table(workbook(path, data=rows))


@pytest.mark.parametrize("label", ["1-Mar", "02-Sep", "Sep-02", "1. Mär", "3/1/2020", "2.31E+13"])
def test_labels_made_by_a_spreadsheet_warn(read, label):
    with pytest.warns(DataWarning, match="spreadsheet"):
        assert label in read(text().replace("SEPT2", label))["gene"].tolist()


def test_likely_non_genes_warn(read):
    with pytest.warns(DataWarning, match="'NA' is read as one gene"):
        read(text(rows=ROWS + ROWS[:1] * 9))
    with pytest.warns(DataWarning, match="last row, 'Total'"):
        read(text() + "Total,,,99,1\n")


@pytest.mark.parametrize("cell", ["Error", "Inf", "-inf", "#DIV/0!", "#NUM!", "1e999"])
def test_error_cells_are_missing_and_counted(read, cell):
    with pytest.warns(DataWarning, match=r"1 field\(s\)"):
        table = read(text().replace("9.125", cell, 1))
    assert np.flatnonzero(table["intensity"].isna()).tolist() == [1]


@pytest.mark.parametrize("cell", ["", "NA", "NaN", "#N/A"])
def test_missing_cells_are_missing(read, cell):
    assert read(text().replace("9.125", cell, 1))["intensity"].isna().sum() == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text()[:-16], "line 13: the row has 3 fields.*cut short"),
        (text().replace("pre,10.125", "10.125"), "line 4: the row has 4 fields"),
        (text().replace("10.125", "10,125", 1), "line 4: the row has 6 fields"),
        (text().replace("10.125", "high", 1), "line 4: 'intensity' must hold numbers.*'high'"),
        (text().replace("10.125", "1_0", 1), "line 4: 'intensity' must hold numbers"),
        (text().replace("10.125", '"10,125"', 1), "line 4: .*10,125"),
        (text(";").replace("10.125", "10,5", 1), "line 4: .*mixes decimal.*on line 2"),
        (text().replace("null", '"null', 1), "line 4: a quotation mark"),
        (text().replace("null", '"null'), "line 4: a quotation mark"),
        (text(header=["gene", "array", "array", "A", "M"]), "line 1: two columns"),
        (text(header=["gene", "array", "X", "A", "M"]), "line 1: .*could each be"),
        (text(rows=[]), "line 1: there are no rows"),
        ("", "line 1: the file is empty"),
        ("Dear all,\nhere are the data, as promised.\nRegards\n", "line 1: found no table"),
        ("This is a note\nabout a gene\nand a slide\n", "line 1: found no table"),
        ("<html>\n<body>Not found</body>\n</html>\n", "line 1: found no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "line 3: this is binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "line 1: this is an old Excel"),
        (gzip.compress(text().encode(), mtime=0)[:-20], r"line \d+: the gzip data are cut short"),
        (text().encode("utf-16")[:-3], "line 13: the text is not valid"),
    ],
)
def test_broken_files_name_the_file_and_line(read, content, message):
    with pytest.raises(ValueError, match=r"spots\.dat, " + message):
        read(content)


def test_a_cut_inside_the_last_number_warns(read):
    with pytest.warns(DataWarning, match="line 13.*cut short"):
        read(text()[:-4])


def test_ambiguous_commas_need_the_decimal_mark(read):
    content = "gene\tone\ttwo\na\t1,234\t5,678\nb\t2,345\t6,789\n"
    with pytest.raises(ValueError, match=r"line 2.*decimals or thousands"):
        read(content)
    assert read(content, decimal=",")["one"].tolist() == [1.234, 2.345]
    assert read(content, decimal=".")["one"].tolist() == [1234, 2345]


def test_limits_apply_after_decompression(read, monkeypatch):
    with pytest.raises(ValueError, match="line 14: the line is over the limit"):
        read(gzip.compress(text().encode() + b"x" * (limits.MAX_LINE_BYTES + 1)))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    for content in gzip.compress(b"a,b\n" * 3000), b"a,b\n" * 3000:
        with pytest.raises(ValueError, match="over the limit of 10,000 bytes"):
            read(content)


@pytest.mark.parametrize(
    "header", ["gene,A,X", ",A,X", "A,X", "ID_REF,A,X", "ID_REF,1,2", "probe,1,2"]
)
def test_a_matrix_keeps_its_samples_and_labels(read, header):
    table = from_wide(read(f"My matrix\n{header}\n007,7.5,8.5\n7,9.5,10.5\nNA,3.5,4.5\n"))
    assert table["gene"].tolist() == ["007", "7", "NA"] * 2
    assert table["array"].unique().tolist() == header.split(",")[-2:]
    assert table["intensity"].tolist() == [8, 10, 4] * 2


def test_a_design_is_joined_by_array(read, tmp_path):
    design, spots = tmp_path / "design.csv", text().replace("condition", "note")
    design.write_text("Slide,Cy3,Cy5\n02,a,b \n01,b,a\n")
    table = read(spots, design=design)
    assert table["condition"].tolist() == ["a"] * 6 + ["b"] * 6
    for rows, message in ("03,b,a\n", "names none of the arrays"), ("01,b,a\n01,a,b\n", "twice"):
        design.write_text("array,Cy3,Cy5\n" + rows)
        with pytest.raises(ValueError, match=message):
            read(spots, design=design)
