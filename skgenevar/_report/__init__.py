"""The report: one HTML file that needs nothing else, and fetches nothing."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256
from html import escape
from importlib import resources
from string import Template

import pandas as pd

from .._differential.checks.answer import SKIPPED
from .._messages import warn
from .._vocabulary import said
from .captions import CAPTIONS, PER_CONTRAST, heading
from .findings import Account, Findings
from .genes import genes_as_json
from .printable import printable

_SCRIPTS = ("table.js", "volcano.js", "gene.js", "start.js")
_FOR_MAIL = 18e6  # Mail adds a third, and is commonly cut off at 25 MB.
_LISTS_SHOWN = 10


def report_page(
    findings: Findings, account: Account, pictures: dict[tuple[str, int], bytes]
) -> str:
    """`pictures` are PNG, by their name and number."""
    script, genes = "\n".join(map(_resource, _SCRIPTS)), _table(findings.table)
    parts = ["Checks", "Warnings", "Pictures", "Data", "Methods"]
    if findings.lists:
        genes = Template(_resource("genes.html")).substitute(
            top=genes, data=genes_as_json(findings), Genes=said("Genes"), gene=said("gene")
        )
        genes += f"<script>{script}</script>"
        parts.insert(2, "Genes")
    told = [] if findings.checks is None else findings.checks["message"].map(said).tolist()
    warnings = [text for text in account.warnings if text not in told]
    absent = ["Checks"] * (findings.checks is None) + ["Warnings"] * (not warnings)
    page = Template(_resource("page.html")).substitute(
        style=_resource("style.css"),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        title=_words(findings.title),
        links="".join(f'<a href="#to-{n.lower()}">{said(n)}</a>' for n in parts if n not in absent),
        headlines=_headlines(findings.headlines),
        model=_words(findings.model),
        checks="" if findings.checks is None else _checks(findings.checks),
        warnings=f'<h2 id="to-warnings">Warnings</h2>{_list(warnings, "warnings")}'
        * bool(warnings),
        results=genes,
        pictures="\n".join(map(_figure, pictures, pictures.values())) or "<p>None were drawn.</p>",
        read=_list(account.read) + _folded(said("The arrays"), _table(account.arrays)),
        left_out=_list(findings.left_out),
        assumed=_list(findings.assumed),
        command=_text(account.command),
        versions=_text(account.versions),
    )
    if len(page) > _FOR_MAIL:
        warn(f"The report has {len(page) / 1e6:.0f} MB. To mail it, ask for fewer contrasts.")
    return page


def _resource(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")


def _text(value: object) -> str:
    return escape(printable(value))


def _words(sentence: str) -> str:
    return _text(said(sentence))


def _list(items: Iterable[str], kind: str = "facts") -> str:
    return f'<ul class="{kind}">' + "".join(f"<li>{_words(item)}</li>" for item in items) + "</ul>"


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>" * bool(content)


def _headlines(headlines: list[str]) -> str:
    lines = [f'<p class="headline">{_words(line)}</p>' for line in headlines]
    rest = lines[_LISTS_SHOWN:]
    return "".join(lines[:_LISTS_SHOWN]) + _folded(f"{len(rest)} more", "".join(rest))


def _table(frame: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        return (
            "" if pd.isna(value) else f"{value:.3g}" if isinstance(value, float) else _text(value)
        )

    head = "".join(f"<th>{_text(heading(name))}</th>" for name in frame)
    rows = ("".join(f"<td>{cell(value)}</td>" for value in row) for row in frame.itertuples(False))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>' * bool(body)


def _checks(checks: pd.DataFrame) -> str:
    """Those that failed are in view, and the others folded away."""
    items: dict[str, list[str]] = {"failed": [], "passed": [], "skipped": []}
    for name, check in checks.iterrows():
        verdict = "passed" if check["passed"] else "failed"
        verdict = "skipped" if check["message"].startswith(SKIPPED) else verdict
        text = f"<b>{_words(name)}: {verdict}.</b> {_words(check['message'])}"
        items[verdict].append(f'<li class="{verdict}">{text}</li>')
    failed, passed, skipped = items.values()
    summary = f"{len(passed)} other checks passed" if failed else f"All {len(passed)} checks passed"
    return (
        '<h2 id="to-checks">Checks of the answer</h2>'
        + f'<ul class="checks warnings">{"".join(failed)}</ul>' * bool(failed)
        + _folded(summary, f'<ul class="checks">{"".join(passed + skipped)}</ul>')
    )


def _figure(key: tuple[str, int], png: bytes) -> str:
    name, number = key
    source, caption = "data:image/png;base64," + b64encode(png).decode(), _words(CAPTIONS[name])
    mark = f' data-contrast="{number}"' * (name in PER_CONTRAST)
    return (
        f'<figure{mark}><img alt="{said(name)}" src="{source}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
