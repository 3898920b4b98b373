"""Files that people have, and that cannot be read: what each is, and what to do."""

from __future__ import annotations

from pathlib import Path

from ..._messages import advice, option
from .._text.files import file_error
from .._text.source import Source
from .._text.workbook import SeveralTablesError
from .columns import header_key
from .options import FormatOptions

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


def read(source: Source, choices: FormatOptions) -> None:
    for number, cells in source.head("\t"):
        if cells[0].strip('", ') == "^COL_DATA":
            raise file_error(source.path, number, f"this is {_SOMASCAN}.")
    top = source.head(source.name_rows[0][0] if source.name_rows else "\t")[:10]
    if what := _by_first_cells([cells for _, cells in top]):
        raise file_error(source.path, top[0][0], f"this is {what}.")
    for _, number, cells in source.name_rows:
        if what := _by_header(set(map(header_key, cells)), is_named=choices.design is not None):
            raise file_error(source.path, number, f"this is {what}.")


def refuse_known_workbook(path: Path, error: SeveralTablesError) -> None:
    """Say more than that it has several sheets, if they show who made it."""
    headers = (_by_header(set(map(header_key, cells))) for cells in error.first_rows)
    what = _by_first_cells(error.first_rows) or next(filter(None, headers), None)
    if {"chemical annotation", "sample meta data"} <= set(map(header_key, error.titles)):
        what = (
            f"a Metabolon workbook. Choose its values, such as "
            f"{option('sheet', 'Batch-normalized Data')}; and export 'Sample Meta Data' as the "
            f"{option('design')}"
        )
    if what:
        raise ValueError(f"{path} is {what}.") from None


def _by_first_cells(rows: list[list[str]]) -> str | None:
    starts = [header_key(cells[0]) for cells in rows]
    if starts[:1] == ["begin header"]:
        return _IMAGENE
    return _OLINK if {"assay", "olinkid"} <= set(starts) else None


def _by_header(keys: set[str], *, is_named: bool = False) -> str | None:
    """`is_named` says that a design may tell the samples' columns from the others."""
    if {"r filename", "r condition"} & keys and any(k[:3] in ("pg ", "eg ") for k in keys):
        return (
            "a Spectronaut report with a row for each run, but no precursors. Export those, or a "
            f"pivot report; or {_naming('PG.ProteinGroups', 'R.FileName', 'PG.Quantity')}"
        )
    if {"run", "precursor id"} <= keys:
        return (
            "DIA-NN's main report, without Protein.Group or the precursors' quantities. Export "
            "those too, or use report.pg_matrix.tsv"
        )
    if {"sequence", "raw file"} <= keys:
        return "MaxQuant's table of evidence or spectra. Use peptides.txt or proteinGroups.txt"
    if {"biochemical", "super pathway", "comp id"} <= keys and not is_named:
        return _OLD_METABOLON
    return _IMAGENE if {"signal mean", "background mean"} <= keys else None


def _naming(*columns: str) -> str:
    return "pass " + advice(f"columns={columns}", "--columns " + ",".join(columns))


name_workbook = refuse_known_workbook  # TEMPORARY
