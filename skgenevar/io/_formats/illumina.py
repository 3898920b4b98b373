"""Illumina's probe profiles, and the tables that GEO keeps as non-normalized."""

from __future__ import annotations

import re
from functools import partial

from .._text.sheet import Sheet
from .columns import header_key, samples_named
from .vendor import Samples, Vendor, has

_IDS = ("probe id", "probeid", "id ref", "targetid", "target id")
_SYMBOLS = ("symbol", "targetid", "target id")
_DETECTION = r"detection|p ?val"


def _signals(sheet: Sheet) -> Samples:
    samples = samples_named(sheet, r"(?P<sample>.+?) avg signal")
    return samples | samples_named(sheet, r"avg signal (?P<sample>.+)")


def _before_detection(sheet: Sheet) -> Samples:
    """Each sample's column is followed by its detection p-values."""
    headers = list(sheet.columns)
    is_p = [bool(re.search(_DETECTION, header_key(header))) for header in headers]
    followed = zip(headers[1:], is_p[1:], is_p[2:], strict=False)
    return {header: header for header, own, following in followed if following and not own}


PROFILE = Vendor(
    "Illumina probe profile",
    has(one_of=_IDS, like=". avg signal$|^avg signal ."),
    {"signal": _signals},
    gene=_IDS,
    symbol=_SYMBOLS,
    is_proteomics=False,
    open=partial(Sheet, may_repeat=True),
)

NON_NORMALIZED = Vendor(
    "Illumina table with detection p-values",
    has(like="detection ?p"),
    {"signal": _before_detection},
    gene=_IDS,
    symbol=_SYMBOLS,
    is_proteomics=False,
    open=partial(Sheet, may_repeat=True),
)
