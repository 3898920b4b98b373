"""The report: one HTML file that needs nothing else, and fetches nothing."""

from __future__ import annotations

import platform
import shlex
from base64 import b64encode
from collections.abc import Iterable, Sequence
from hashlib import sha256
from html import escape
from importlib import metadata, resources
from string import Template
from typing import Any

import pandas as pd

from ..._inference.checks.answer import SKIPPED
from ..._version import __version__
from ..data import Data, each_array
from ..findings import Findings
from ..terminal import printable
from .captions import CAPTIONS
from .genes import genes_as_json

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn")


def report_page(
    findings: Findings,
    table: Data,
    description: list[str],
    warnings: list[str],
    pictures: dict[str, bytes],
    words: Sequence[str],
) -> str:
    """`description` says what was read, and then what the reader did; `pictures` are PNG."""
    script, genes = _resource("table.js"), ""
    if findings.genes is not None:
        genes = Template(_resource("genes.html")).substitute(
            data=genes_as_json(findings.genes), script=script
        )
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return Template(_resource("page.html")).substitute(
        style=_resource("style.css"),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        title=_text(findings.title),
        headline=_text(findings.headline),
        model=_text(findings.model),
        top=_table(findings.table),
        checks="" if findings.checks is None else _checks(findings.checks),
        n_warnings=len(warnings),
        warnings=_list(warnings, "warnings") if warnings else "<p>None.</p>",
        read=_list(description) + _design(table),
        left_out=_list(findings.left_out),
        assumed=_list(findings.assumed),
        pictures="\n".join(map(_figure, pictures, pictures.values())) or "<p>None were drawn.</p>",
        genes=genes,
        command=_text(shlex.join(["skgenevar", *words])),
        versions=_text(
            f"skgenevar {__version__}, with Python {platform.python_version()}, {libraries}"
        ),
    )


def _resource(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")


def _text(value: Any) -> str:
    return escape(printable(value))


def _list(items: Iterable[str], kind: str = "facts") -> str:
    return f'<ul class="{kind}">' + "".join(f"<li>{_text(item)}</li>" for item in items) + "</ul>"


def _table(frame: pd.DataFrame) -> str:
    def cell(value: Any) -> str:
        return (
            "" if pd.isna(value) else f"{value:.3g}" if isinstance(value, float) else _text(value)
        )

    head = "".join(f"<th>{_text(name)}</th>" for name in frame)
    rows = ("".join(f"<td>{cell(value)}</td>" for value in row) for row in frame.itertuples(False))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>'


def _checks(checks: pd.DataFrame) -> str:
    """Those that failed come first."""
    items = []
    for name, check in checks.sort_values("passed", kind="stable").iterrows():
        verdict = (
            "skipped"
            if check["message"].startswith(SKIPPED)
            else "passed"
            if check["passed"]
            else "failed"
        )
        items.append(
            f'<li class="{verdict}"><b>{_text(name)}: {verdict}.</b> {_text(check["message"])}</li>'
        )
    return f'<h2>Checks of the answer</h2>\n<ul class="checks">{"".join(items)}</ul>'


def _design(table: Data) -> str:
    """Which samples each array was taken to hold."""
    arrays = each_array(table).filter(["array", "condition", "reference"])
    return f"<details><summary>The arrays</summary>{_table(arrays)}</details>" * (len(arrays) > 0)


def _figure(name: str, png: bytes) -> str:
    source, caption = "data:image/png;base64," + b64encode(png).decode(), _text(CAPTIONS[name])
    return f'<figure><img alt="{name}" src="{source}"><figcaption>{caption}</figcaption></figure>'
