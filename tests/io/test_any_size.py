"""What is read depends neither on a file's size, nor on where chunks end or odd fields lie."""

import gzip
import subprocess
import sys
import tracemalloc
import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgenevar import DataWarning
from skgenevar.io import read_experiment, read_table
from skgenevar.io._text import files

from .chunks import scan_every_line, use_small_chunks

MISSING = ["", " ", "NA", "na", "NaN", "-nan", "N/A", "n.a.", "#N/A", "#NV", "#N/D", "null"]
MISSING += ["NULL", "None", "Filtered", "<NA>", "-", "--", ".", "–", "nAn", "NA "]
FAULTS = ["#NUM!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NULL!", "#SPILL!", "#ZAHL!"]
FAULTS += ["#¡NUM!", "#####", "Err:502", "Error", "Inf", "-inf", "Infinity", "1.#INF", "1e999"]
ODD_LABELS = ["NA", "001", "1", "1.50", "null", "TRUE", "nan", "1e5", "µ-7", 'a "b"', "a,b;c|d"]
NOTES = ["x", "", 'a 5" slide', "one, two; three", "first\nsecond", "up\n# not a comment\n\ndown"]
# How a number is written: its decimal mark, and the mark between thousands.
NOTATIONS = [(".", ""), (".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")]

WIDE_HEADER = [f"s{number}" for number in range(35)]
PEPTIDES = 12
REPORT_HEADER = ["R.FileName", "PG.ProteinGroups", "EG.PrecursorId", "Note", "FG.Quantity"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pick(random, choices):
    return choices[random.integers(len(choices))]


@dataclass
class Numbers:
    """A column as it is written, and what it means."""

    fields: list[str]
    values: np.ndarray
    n_faults: int


def random_numbers(random, n_rows, notation):
    decimal, thousands = notation
    values = random.integers(1, 10 ** random.integers(3, 10, n_rows)) / 100
    values[random.integers(n_rows)] = 1234567.25
    marks = str.maketrans({".": decimal, ",": thousands})
    fields = [f"{value:,.2f}".translate(marks) for value in values]
    n_faults = 0
    for row in random.choice(n_rows, random.integers(5), replace=False):
        is_fault = random.random() < 0.5
        fields[row] = pick(random, FAULTS if is_fault else MISSING)
        values[row] = np.nan
        n_faults += is_fault
    return Numbers(fields, values, n_faults)


def save_somehow(random, header, rows, path="f"):
    """Write the rows as some program or person might. Return whether the encoding is unmarked."""
    delimiter = pick(random, "\t,;")
    quotes_all = random.random() < 0.3
    ending = pick(random, ["", "", delimiter])

    def line(fields):
        def written(field):
            if quotes_all or any(mark in field for mark in (delimiter, '"', "\n")):
                return '"' + field.replace('"', '""') + '"'
            return field

        return delimiter.join(map(written, fields)) + ending

    lines = [line(row) for row in rows]
    extras = ["", "  ", delimiter * (len(header) - 1), '# a 5" remark', line(header)]
    for _ in range(random.integers(5)):
        lines.insert(random.integers(2, len(lines) + 1), pick(random, extras))
    above = pick(random, [[], [], ["Exported in May"], ["# version 2", ""]])
    text = "\n".join([*above, line(header), *lines]) + pick(random, ["\n", "\n", "\n\n", ""])
    text = text.replace("\n", pick(random, ["\n", "\r\n", "\r", "\r\r\n"]))
    encoding = pick(random, ["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
    content = text.encode(encoding)
    Path(path).write_bytes(gzip.compress(content) if random.random() < 0.3 else content)
    return encoding == "cp1252"


@contextmanager
def caught_messages():
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        yield messages
    messages += [str(warning.message) for warning in caught]


def read_in_every_way(read, random):
    """Return the frame or the error's text, and the warnings, once all ways agree on them."""
    outcomes = []
    for way in "whole", "small chunks", "slow scan":
        with pytest.MonkeyPatch.context() as monkeypatch, caught_messages() as messages:
            if way == "small chunks":
                n_bytes = int(pick(random, [61, 301, 1000]))
                use_small_chunks(monkeypatch, n_bytes, n_rows=int(random.integers(10, 60)))
            elif way == "slow scan":
                scan_every_line(monkeypatch)
            try:
                result = read("f")
            except ValueError as error:
                result = str(error)
        outcomes.append((result, messages))
    first, first_messages = outcomes[0]
    for result, messages in outcomes[1:]:
        assert messages == first_messages
        if isinstance(first, str) or isinstance(result, str):
            assert result == first
        else:
            pd.testing.assert_frame_equal(result, first, check_exact=True)
    return first, first_messages


def assert_warnings(messages, n_faults, has_guessed_labels):
    about_faults = [message for message in messages if f": {n_faults} field(s) hold" in message]
    about_encoding = [message for message in messages if "Windows-1252" in message]
    assert len(about_faults) == (n_faults > 0)
    assert len(about_encoding) == has_guessed_labels
    assert len(messages) == len(about_faults) + len(about_encoding)


def random_labels(random, n_rows, choices=ODD_LABELS):
    labels = [f"g{row}" for row in range(n_rows)]
    for row, label in zip(random.permutation(n_rows), choices, strict=False):
        labels[row] = label
    return labels


def random_notes(random, n_rows):
    return [pick(random, NOTES) if random.random() < 0.1 else "text" for _ in range(n_rows)]


def read_report(path):
    """Return a report's unlogged values, by peptide."""
    return read_experiment(path, gene="peptide", log=False).values


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("names", [["s1", "s2", "s3"], WIDE_HEADER, ["intensity", "log_ratio"]])
@pytest.mark.slow
def test_a_matrix_or_a_long_table_has_the_values_that_were_written(names, seed):
    random = np.random.default_rng(seed)
    n_rows = pick(random, [15, 140])
    notation = pick(random, NOTATIONS)
    genes = random_labels(random, n_rows)
    notes = random_notes(random, n_rows)
    columns = [random_numbers(random, n_rows, notation) for _ in names]
    rows = zip(genes, notes, *(column.fields for column in columns), strict=True)
    is_unmarked = save_somehow(random, ["gene", "note", *names], list(rows))

    table, messages = read_in_every_way(read_table, random)
    assert table["gene"].tolist() == genes
    assert table["note"].fillna("").tolist() == notes
    for name, column in zip(names, columns, strict=True):
        assert_allclose(table[name], column.values, rtol=1e-15)
    assert_warnings(messages, sum(column.n_faults for column in columns), is_unmarked)


@pytest.mark.parametrize("seed", range(25))
def test_a_long_report_has_the_values_that_were_written(seed):
    random = np.random.default_rng(seed)
    runs = ["001", "1", *(f"run{number}" for number in range(pick(random, [1, 10])))]
    peptides = random_labels(random, PEPTIDES, [label for label in ODD_LABELS if label != "NA"])
    n_rows = len(runs) * PEPTIDES
    quantities = random_numbers(random, n_rows, pick(random, NOTATIONS))
    labels = [(run, "P1", pick(random, ["", " "]) + name) for run in runs for name in peptides]
    notes = random_notes(random, n_rows)
    rows = [[*labels[row], notes[row], quantities.fields[row]] for row in range(n_rows)]
    is_unmarked = save_somehow(random, REPORT_HEADER, rows)

    values, messages = read_in_every_way(read_report, random)
    assert values.index.tolist() == peptides
    assert values.columns.tolist() == runs
    assert_allclose(values.to_numpy().T.ravel(), quantities.values, rtol=1e-15)
    messages = [message for message in messages if message.startswith("f")]
    assert_warnings(messages, quantities.n_faults, is_unmarked)


def save_with_one_odd_field(layout, row, field, usual="12.5", delimiter="\t"):
    """Write 130 rows of the usual value but for one. Return a reader of that column."""
    fields = [usual] * 130
    fields[row] = field
    if layout == "report":
        header = REPORT_HEADER
        rows = [[f"r{i // 65}", "P1", f"p{i % 65}", "x", fields[i]] for i in range(130)]
    else:
        header = ["gene", "intensity", "log_ratio"] if layout == "long" else ["gene", "s1", "s2"]
        rows = [[f"g{i}", "7", fields[i]] for i in range(130)]
    Path("f").write_text("".join(delimiter.join(row) + "\n" for row in [header, *rows]), "utf-8")
    if layout == "report":
        return lambda path: read_report(path).unstack().to_frame()
    return lambda path: read_table(path)[header[-1:]]


@pytest.mark.parametrize("row", [0, 129])
@pytest.mark.parametrize("layout", ["matrix", "long", "report"])
@pytest.mark.parametrize(
    ("usual", "field", "usual_value", "value"),
    [
        ("12.5", "#NUM!", 12.5, np.nan),
        ("12", "1,5", 12, 1.5),
        ("1,234", "1,5", 1.234, 1.5),
        ("1,234", "1,234.5", 1234, 1234.5),
        ("1,234", "1,234,567", 1234, 1234567),
        ("1.234", "1.234,5", 1234, 1234.5),
        ("1.234.567", "1.234,5", 1234567, 1234.5),
        ("1,5", "12,", 1.5, 12),
        ("12", "9" * 30, 12, 1e30),
        ("12", "9" * 400, 12, np.nan),
    ],
)
@pytest.mark.slow
def test_a_column_is_judged_as_a_whole(layout, row, usual, field, usual_value, value):
    read = save_with_one_odd_field(layout, row, field, usual)
    column, _ = read_in_every_way(read, np.random.default_rng(row))
    expected = np.where(np.arange(130) == row, value, usual_value)
    assert_allclose(column.iloc[:, 0], expected)


@pytest.mark.parametrize("row", [0, 120])
@pytest.mark.parametrize("layout", ["long", "report"])
@pytest.mark.parametrize(
    ("usual", "field", "message"),
    [
        ("12.5", "high", "must hold numbers, but has 'high'"),
        ("", "True", "must hold numbers, but has 'True'"),
        ("12", "1_000", "must hold numbers, but has '1_000'"),
        ("12.5", "1,234", "may mark decimals or thousands"),
        ("12,5", "1.5", "mixes decimal marks: it has '1.5' here, and '12,5' on line [23]"),
        ("12.5", "1,5", "mixes decimal marks: it has '1,5' here, and '12.5' on line [23]"),
        ("12.5", "1\t2", r"the row has \d fields"),
        ("12.5", "1\0", "binary data"),
    ],
)
def test_a_fault_is_named_with_its_line_wherever_it_lies(layout, row, usual, field, message):
    read = save_with_one_odd_field(layout, row, field, usual)
    error, _ = read_in_every_way(read, np.random.default_rng(row))
    assert pd.Series([error]).str.match(f"f, line {row + 2}: .*{message}").all()


@pytest.mark.parametrize(("decimal", "usual", "field"), [(".", "2.5", "1,5"), (",", "2,5", "1.5")])
def test_a_number_against_the_given_decimal_mark_is_named(decimal, usual, field):
    save_with_one_odd_field("long", 120, field, usual)
    with pytest.raises(ValueError, match=f"line 122: .*'{field}'.* under decimal='{decimal}'"):
        read_table("f", decimal=decimal)


@pytest.mark.parametrize("row", [0, 120])
def test_a_decimal_comma_anywhere_settles_the_unclear_commas_of_other_columns(row):
    rows = [f"g{i}\t{'2,5' if i == row else '2'}\t1,234\n" for i in range(130)]
    Path("f").write_text("".join(["gene\ts1\ts2\n", *rows]))
    table, _ = read_in_every_way(read_table, np.random.default_rng(0))
    assert_allclose(table["s2"], 1.234)


@pytest.mark.parametrize("row", [0, 120])
@pytest.mark.parametrize(("extra", "n_warnings"), [("check this", 0), ("5", 1)])
def test_a_field_under_no_header_is_kept_and_a_number_there_warns(row, extra, n_warnings):
    rows = [f"g{i},1.5,2.5,{extra if i == row else ''}\n" for i in range(130)]
    Path("f").write_text("".join(["gene,s1,s2,\n", *rows]))
    table, messages = read_in_every_way(read_table, np.random.default_rng(0))
    assert table["column_4"].first_valid_index() == row
    assert sum(f"line {row + 2}: '5' stands" in message for message in messages) == n_warnings


@pytest.mark.parametrize("row", [1, 120])
def test_a_short_row_is_an_error_unless_the_format_allows_it(row):
    rows = [f"P{i}\tG\t512" + ("" if i == row else "\t1024") + "\n" for i in range(130)]
    random = np.random.default_rng(0)
    Path("f").write_text("".join(["gene\tname\ts1\ts2\n", *rows]))
    error, _ = read_in_every_way(read_table, random)
    assert error.startswith(f"f, line {row + 2}: the row has 3 fields")
    Path("f").write_text("".join(["Protein.Group\tGenes\ts1.raw\ts2.raw\n", *rows]))
    values, _ = read_in_every_way(lambda path: read_experiment(path).values, random)
    assert np.argwhere(values.isna()).tolist() == [[row, 1]]


def test_a_name_in_the_header_may_have_a_line_break():
    Path("f").write_text('gene,"s1\n(log2)",s2\n' + "g,1.5,2.5\n" * 5)
    table, _ = read_in_every_way(read_table, np.random.default_rng(0))
    assert table.columns.tolist() == ["gene", "s1\n(log2)", "s2"]


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("read", [read_table, read_report])
def test_a_damaged_file_has_one_outcome(read, seed):
    random = np.random.default_rng(seed)
    numbers = random_numbers(random, 40, pick(random, NOTATIONS[:3]))
    notes = random_notes(random, 40)
    rows = [[f"r{i // 20}", "P1", f"p{i % 20}", notes[i], numbers.fields[i]] for i in range(40)]
    frame = pd.DataFrame(rows, columns=REPORT_HEADER)
    text = list(frame.to_csv(sep=pick(random, "\t,;"), index=False, lineterminator="\n"))
    for position in random.integers(70, len(text), random.integers(1, 4)):
        text[position] = pick(random, ["", *'\t\n\r,;""# .e'])
    Path("f").write_text("".join(text), "utf-8")
    read_in_every_way(read, random)


def test_a_report_is_read_beyond_the_limit_on_what_is_held(monkeypatch):
    use_small_chunks(monkeypatch, n_bytes=500, n_rows=50)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 1000)
    read = save_with_one_odd_field("report", 0, "8")
    with caught_messages():
        assert len(read("f")) == 130
    with pytest.raises(ValueError, match="over the limit"):
        read_table("f")


def test_the_threads_leave_the_warning_filters_as_they_were(monkeypatch):
    use_small_chunks(monkeypatch, n_bytes=64, n_rows=2)
    read = save_with_one_odd_field("matrix", 0, "8")
    filters = list(warnings.filters)
    read("f")
    assert warnings.filters == filters


def test_pyarrow_changes_nothing():
    save_with_one_odd_field("report", 120, "#NUM!")
    script = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "from skgenevar.io import read_experiment\n"
        "read_experiment('f', gene='peptide', log=False).values.to_csv('values.csv')\n"
    )
    package_folder = str(Path(files.__file__).parents[3])
    script = f"import sys; sys.path.insert(0, {package_folder!r})\n{script}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    with caught_messages() as messages:
        assert read_report("f").to_csv() == Path("values.csv").read_bytes().decode()
    assert all(message.encode() in done.stderr for message in messages)


@pytest.mark.slow
def test_a_really_large_report_is_read_like_a_small_one_and_is_not_held():
    n_peptides = 20_000
    n_runs = 100
    filler = "\t".join(["0.125"] * 30)
    header = "\t".join(REPORT_HEADER) + "".join(f"\tOther{i}" for i in range(30))
    expected = np.arange(1, n_peptides * n_runs + 1).reshape(n_runs, n_peptides) + 0.5
    with open("f", "w", encoding="cp1252", newline="\r\n") as file:
        file.write(header + "\n")
        for run, values in enumerate(expected):
            fields = list(map(str, values))
            fields[run] = FAULTS[run % len(FAULTS)]
            note = '"µ\n# b"' if run == n_runs - 1 else "x"
            file.writelines(
                f"run{run}\tP1\tp{i}\t{note if i % 100 == 0 else 'x'}\t{field}\t{filler}\n"
                for i, field in enumerate(fields)
            )
            file.write("# the end of a run\n\n")
    expected[np.arange(n_runs), np.arange(n_runs)] = np.nan

    tracemalloc.start()
    with caught_messages() as messages:
        values = read_report("f")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert_array_equal(values.to_numpy().T, expected)
    assert f"f: {n_runs} field(s) hold an error or infinity, and are missing." in messages
    assert peak < Path("f").stat().st_size / 2


@pytest.mark.slow
def test_a_really_large_matrix_is_read_like_a_small_one():
    random = np.random.default_rng(0)
    # Writing numbers is slow, so a block of rows is repeated.
    block = pd.DataFrame(random.integers(0, 160_000, (1000, 300)) / 10_000).add_prefix("s")
    header, *rows = block.to_csv(sep=";", decimal=",", index=False).splitlines()
    values = np.tile(block, (40, 1))
    genes = [f"{row:06}" for row in range(len(values))]
    lines = [f"gene;{header}", *(f"{gene};{rows[i % 1000]}" for i, gene in enumerate(genes))]
    for row, field in zip((200, 20_000, 39_999), ("#NUM!", "-", "#DIV/0!"), strict=True):
        lines[row + 1] = lines[row + 1].rpartition(";")[0] + ";" + field
        values[row, -1] = np.nan
    Path("f").write_text("\n".join(lines) + "\n")
    with pytest.warns(DataWarning, match=r"2 field\(s\)"):
        table = read_table("f")
    assert table["gene"].tolist() == genes
    assert_allclose(table[block.columns], values, rtol=1e-15)
