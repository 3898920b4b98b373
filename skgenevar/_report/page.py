"""The report: one HTML file that needs nothing else, and fetches nothing.

Its layout is in `templates`, and its style and scripts in `static`. The templates escape every
value, unless it is marked `safe`.
"""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .._differential.checks import check_title
from .._messages import warn
from .._vocabulary import nouns
from .checks import summarise_checks
from .findings import Findings, Provenance
from .gene_data import gene_data_as_json
from .printable import printable
from .wording import PICTURES, heading

if TYPE_CHECKING:
    from jinja2 import Environment

# They are joined into one script, in this order.
_SCRIPTS = ("common.js", "axis.js", "table.js", "search.js", "volcano.js", "gene.js", "start.js")
# In bytes. Mail adds a third to a file, and is commonly cut off at 25 MB.
_LARGEST_FOR_MAIL = 18e6
_HEADLINES_IN_VIEW = 10


class _Picture(NamedTuple):
    """A picture as the template takes it."""

    png_base64: str
    alt_text: str
    caption: str
    contrast_number: int | None  # None if it is shown under every contrast.


def report_page(
    findings: Findings, provenance: Provenance, pictures: Mapping[tuple[str, int], bytes]
) -> str:
    """Return the report's HTML. `pictures` are PNG files, by their kind and their number."""
    script = "\n".join(_static_file(name) for name in _SCRIPTS)
    template = _environment().get_template("page.html")
    checks_summary = []
    if findings.checks is not None:
        checks_summary = summarise_checks(findings.checks, provenance.warnings)
    page = template.render(
        findings=findings,
        provenance=provenance,
        nouns=nouns,
        headlines_in_view=_HEADLINES_IN_VIEW,
        checks=_checks_by_status(findings.checks),
        checks_summary=checks_summary,
        warnings=_other_warnings(provenance.warnings, findings.checks),
        pictures=[_picture(kind, number, png) for (kind, number), png in pictures.items()],
        gene_data=gene_data_as_json(findings) if findings.gene_lists else None,
        style=_static_file("style.css"),
        script=script,
        # The page's security policy lets no script run but the one with this hash.
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    if len(page) > _LARGEST_FOR_MAIL:
        warn(f"The report has {len(page) / 1e6:.0f} MB. To mail it, ask for fewer contrasts.")
    return page


def _environment() -> Environment:
    """Return Jinja's settings. Jinja is imported here, so that only a report pays for it."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_without_control_characters,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(heading=heading, check_title=check_title, table_entry=_table_entry)
    return environment


def _without_control_characters(value: object) -> object:
    """Return what a template prints for a value. What is HTML already stays as it is."""
    return value if hasattr(value, "__html__") else printable(value)


def _table_entry(value: object) -> object:
    """Return a value for a table: a number to three digits, and nothing if it is missing."""
    if pd.isna(value):
        return ""
    return f"{value:.3g}" if isinstance(value, float) else value


def _static_file(name: str) -> str:
    return (resources.files(__package__) / "static" / name).read_text(encoding="utf-8")


def _checks_by_status(checks: pd.DataFrame | None) -> dict[str, dict[str, str]]:
    """Return each check's message under its status and its name; nothing if there are none."""
    if checks is None:
        return {}
    return {
        status: checks.loc[checks["status"] == status, "message"].to_dict()
        for status in ("failed", "passed", "not checked")
    }


def _other_warnings(warnings: list[str], checks: pd.DataFrame | None) -> list[str]:
    """Return the warnings, less those that the section of checks shows already."""
    shown = set() if checks is None else set(checks["message"])
    return [warning for warning in warnings if warning not in shown]


def _picture(kind: str, number: int, png: bytes) -> _Picture:
    alt_text, caption, is_per_contrast = PICTURES[kind]
    return _Picture(
        png_base64=b64encode(png).decode(),
        alt_text=nouns.fill(alt_text),
        caption=nouns.fill(caption),
        contrast_number=number if is_per_contrast else None,
    )
