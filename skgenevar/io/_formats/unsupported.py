"""Files that people have, and that cannot be read: what each is, and what to do."""

from __future__ import annotations

from pathlib import Path

from ..._messages import advice, option
from .._text.files import file_error
from .._text.source import Source
from .._text.workbook import SeveralTablesError
from .columns import header_key
from .options import FormatOptions

# So many rows at the top of a file are enough to show who wrote it.
_FIRST_ROWS = 10

_IMAGENE = (
    "an ImaGene file, with one channel. Read it with limma's read.imagene, and save the "
    "log-ratios and intensities as a table"
)
_SOMASCAN = (
    "a SomaScan ADAT file. Read it with SomaLogic's somadata or SomaDataIO, and save the samples' "
    "RFU as a table, with a column for each SeqId and a first column SampleId"
)
_OLINK = (
    "an Olink workbook, with a column for each assay. Export the long format, which has the "
    "columns SampleID, OlinkID and NPX"
)
_OLD_METABOLON = (
    "a Metabolon report. Save BIOCHEMICAL and the samples' columns of OrigScale as a table, with "
    "the samples' names as its one header row"
)
_DIANN_WITHOUT_QUANTITIES = (
    "DIA-NN's main report, without Protein.Group or the precursors' quantities. Export those too, "
    "or use report.pg_matrix.tsv"
)
_MAXQUANT_EVIDENCE = (
    "MaxQuant's table of evidence or spectra. Use peptides.txt or proteinGroups.txt"
)


def refuse(source: Source, options: FormatOptions) -> None:
    """Raise an error if the file has one of the formats that are known and cannot be read."""
    for line, fields in source.head("\t"):
        if fields[0].strip('", ') == "^COL_DATA":
            raise file_error(source.path, line, f"this is {_SOMASCAN}.")

    delimiter = source.possible_headers[0].delimiter if source.possible_headers else "\t"
    first_rows = source.head(delimiter)[:_FIRST_ROWS]
    description = _describe_by_first_column([row.fields for row in first_rows])
    if description:
        raise file_error(source.path, first_rows[0].line, f"this is {description}.")

    for header in source.possible_headers:
        description = _describe_by_header(header.fields, has_sheet=options.design is not None)
        if description:
            raise file_error(source.path, header.line, f"this is {description}.")


def refuse_known_workbook(path: Path, error: SeveralTablesError) -> None:
    """Raise a more helpful error than `error`, if the worksheets show who made the workbook."""
    description = _describe_by_first_column(error.first_rows)
    for fields in error.first_rows:
        description = description or _describe_by_header(fields, has_sheet=False)
    if {"chemical annotation", "sample meta data"} <= set(map(header_key, error.titles)):
        description = (
            "a Metabolon workbook. Choose its values, such as "
            f"{option('sheet', 'Batch-normalized Data')}; and export 'Sample Meta Data' as the "
            f"{option('design')}"
        )
    if description:
        raise ValueError(f"{path} is {description}.") from None


def _describe_by_first_column(rows: list[list[str]]) -> str | None:
    """Return what a file is and what to do, if the first fields of its first rows show it."""
    keys = [header_key(fields[0]) for fields in rows]
    if keys[:1] == ["begin header"]:
        return _IMAGENE
    if {"assay", "olinkid"} <= set(keys):
        return _OLINK
    return None


def _describe_by_header(fields: list[str], *, has_sheet: bool) -> str | None:
    """Return what a file is and what to do, if this row is a header that shows it."""
    keys = set(map(header_key, fields))
    has_spectronauts_runs = bool(keys & {"r filename", "r condition"})
    if has_spectronauts_runs and any(key.startswith(("pg ", "eg ")) for key in keys):
        columns = ("PG.ProteinGroups", "R.FileName", "PG.Quantity")
        naming = advice(f"columns={columns}", "--columns " + ",".join(columns))
        return (
            "a Spectronaut report with a row for each run, but no precursors. Export those, or a "
            f"pivot report; or pass {naming}"
        )
    if {"run", "precursor id"} <= keys:
        return _DIANN_WITHOUT_QUANTITIES
    if {"sequence", "raw file"} <= keys:
        return _MAXQUANT_EVIDENCE
    # A sample sheet can tell the samples' columns from the others.
    if {"biochemical", "super pathway", "comp id"} <= keys and not has_sheet:
        return _OLD_METABOLON
    if {"signal mean", "background mean"} <= keys:
        return _IMAGENE
    return None
