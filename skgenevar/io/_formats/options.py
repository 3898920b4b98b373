"""The caller's options that a format may need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..._design.sheet import DesignSheet


@dataclass(frozen=True)
class FormatOptions:
    """Those arguments of `io.read` that decide which of a file's fields are read, and how."""

    decimal: str | None = None
    quantity: str | None = None
    platform: str | None = None
    columns: Sequence[str] | None = None
    design: DesignSheet | None = None
