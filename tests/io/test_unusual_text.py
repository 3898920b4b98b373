"""Text files and workbooks that are unusual but readable, and those that are not."""

import gzip
import io
import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import skgenevar as sg
from skgenevar.io._text import files

MATRIX = "gene,s1,s2\na,1.5,2.5\nb,3.5,4.5\nc,5.5,6.5\n"
COLUMNS = {"gene": ["a", "b", "c"], "s1": [1.5, 3.5, 5.5], "s2": [2.5, 4.5, 6.5]}
ROWS = [line.split(",") for line in MATRIX.splitlines()]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(content):
    path = Path("data")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def columns_of(content, **options):
    return sg.io.read_table(save(content), **options).to_dict("list")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, member in members.items():
            zipped.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_needs_no_byte_order_mark(encoding):
    assert columns_of(MATRIX.encode(encoding)) == COLUMNS


def test_a_system_that_does_not_tell_a_process_its_cores_reads_the_same(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    assert columns_of(MATRIX) == COLUMNS


def test_two_of_rs_tables_may_be_joined_end_to_end():
    assert columns_of("s1,s2\na,1.5,2.5\nb,3.5,4.5\ns1,s2\nc,5.5,6.5\n") == COLUMNS


def test_a_comment_above_whole_numbers_is_their_header():
    assert columns_of("#gene,s1,s2\ng1,1,2\ng2,3,4\n") == {
        "gene": ["g1", "g2"],
        "s1": [1, 3],
        "s2": [2, 4],
    }


def test_a_last_column_of_numbers_without_a_name_is_named_by_its_place():
    columns = columns_of("gene,s1,s2,\na,1.5,2.5,7\nb,3.5,4.5,8\nc,5.5,6.5,9\n")
    assert columns == COLUMNS | {"column_4": [7, 8, 9]}


def test_a_table_of_text_alone_has_its_first_row_as_header():
    columns = columns_of("fruit,colour\nplum,blue\nlime,green\n")
    assert columns == {"fruit": ["plum", "lime"], "colour": ["blue", "green"]}


@pytest.mark.parametrize("columns", ["intensity\na,8.5\nb,9.5", "intensity,age\na,8.5,1\nb,9.5,2"])
def test_intensities_beside_at_most_one_other_number_are_a_long_table(columns):
    table = sg.io.read(save(f"gene,{columns}\n"))
    assert table["gene"].tolist() == ["a", "b"]
    assert table["intensity"].tolist() == [8.5, 9.5]


def test_an_intensity_beside_several_other_numbers_is_a_column_of_a_matrix():
    columns = columns_of("gene,Intensity,s1,s2\na,4,1.5,2.5\nb,8,3.5,4.5\n")
    assert list(columns) == ["gene", "Intensity", "s1", "s2"]


@pytest.mark.parametrize("labels", [["x", "y"], ["1", "9" * 20]])
def test_replicates_that_no_integer_can_hold_stay_text(labels):
    rows = "".join(f"g,{label},8.5,0.5\n" for label in labels)
    assert columns_of("gene,replicate,intensity,log_ratio\n" + rows)["replicate"] == labels


def test_rs_row_numbers_beside_a_column_of_arrays_are_no_genes():
    columns = columns_of("array,age,dose\n1,s1,30,1.5\n2,s2,40,2.5\n")
    assert columns == {"array": ["s1", "s2"], "age": [30, 40], "dose": [1.5, 2.5]}


def test_dotted_codes_stay_text_unless_commas_are_the_decimal_mark():
    content = "gene\ts1\tcode\na\t1\t1.234.567\nb\t2\t2.345.678\n"
    assert columns_of(content)["code"] == ["1.234.567", "2.345.678"]
    assert columns_of(content, decimal=",")["code"] == [1234567, 2345678]


def test_semicolons_show_that_a_comma_before_three_digits_marks_decimals():
    assert columns_of("gene;s1;s2\na;1,234;2.5\nb;2,345;3.5\nc;7;4.5\n")["s1"] == [1.234, 2.345, 7]


def test_a_workbooks_text_cells_show_its_decimal_mark():
    rows = [["gene", "s1", "s2"], ["a", "1,234", "2,5"], ["b", "2,345", "3,5"]]
    assert columns_of(workbook(only=rows))["s1"] == [1.234, 2.345]


def test_a_final_comma_among_decimal_points_is_no_number():
    with pytest.raises(ValueError, match=r"line 3.*'12,'"):
        columns_of("gene\tintensity\tlog_ratio\na\t1.5\t0.5\nb\t12,\t0.5\n")


def test_a_sheet_is_chosen_by_its_number():
    assert columns_of(workbook(first=ROWS[:2], second=ROWS), sheet=1) == COLUMNS


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (MATRIX, {"sheet": "one"}, "not a workbook, so it has no sheet 'one'"),
        (MATRIX, {"encoding": "utf-9"}, "Unknown encoding 'utf-9'. Try 'utf-8'"),
        (MATRIX, {"encoding": "hex"}, "Unknown encoding 'hex'"),
        ("gene,intensity,log_ratio\n" * 3, {}, "only repeated. Check that the file is whole"),
        (workbook(a=[["gene", "intensity", "log_ratio"]] * 3), {}, "header is only repeated"),
        (workbook(a=ROWS), {"sheet": 1}, "no sheet 1; its sheets are 'a'"),
        (workbook(a=ROWS, b=ROWS), {}, "tables on the sheets 'a'.*'b'. Choose the sheet"),
        (archive({"data.csv": MATRIX}), {}, "no .xlsx workbook. Unpack it first"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_what_cannot_be_read_is_explained(content, options, message):
    with pytest.raises(ValueError, match=message):
        sg.io.read(save(content), **options)


def test_a_workbook_without_worksheets_holds_no_table():
    with zipfile.ZipFile(io.BytesIO(workbook(only=ROWS))) as whole:
        members = {name: whole.read(name) for name in whole.namelist() if "sheet1" not in name}
    with pytest.raises(ValueError, match="found no table"):
        columns_of(archive(members))


def test_a_compressed_workbook_that_is_cut_short_is_named_as_such():
    rows = [[f"g{number}", number / 7, number / 11] for number in range(50)]
    with zipfile.ZipFile(io.BytesIO(workbook(only=rows))) as whole:
        members = {name: whole.read(name) for name in whole.namelist()}
    # The cut must lie beyond the start, from which the kind of file is told.
    members["picture"] = np.random.default_rng(0).bytes(200_000)
    with pytest.raises(ValueError, match=r"cut short.*again"):
        columns_of(gzip.compress(archive(members))[:-20])


def test_a_workbook_needs_openpyxl(monkeypatch):
    content = workbook(only=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        columns_of(content)


@pytest.mark.parametrize("kind", ["packed", "unpacked", "comments"])
def test_what_must_be_held_whole_has_a_limit(kind, monkeypatch):
    content = "# A remark.\n" * 20 + MATRIX if kind == "comments" else workbook(only=ROWS)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", len(content) if kind == "unpacked" else 100)
    with pytest.raises(ValueError, match=r"content is over the limit.*split the file"):
        columns_of(content)


def test_an_overlong_line_is_named(monkeypatch):
    monkeypatch.setattr(files, "MAX_LINE_BYTES", 100)
    with pytest.raises(ValueError, match=r"line 5: the line is over the limit of 100 bytes"):
        columns_of(MATRIX + "d" * 120 + ",1,2\n")
