"""Bringing an `Experiment` that release 0.3.0 pickled up to the current format.

That release saved the instance's `__dict__`. It kept the kind of data in `scale`, in `_is_ratio`,
and among the long table's attributes in `_attrs`.
"""

from __future__ import annotations

import numpy as np

from .migrations import SavedState, require_known_format


def migrate_experiment(state: SavedState) -> SavedState:
    """Return the state in the format that `Experiment.__getstate__` writes."""
    if "format_version" not in state:
        state = _from_unversioned(state)
    require_known_format(state)
    return state


def _from_unversioned(old: SavedState) -> SavedState:
    """Turn the `__dict__` that release 0.3.0 saved into format 4."""
    attributes = dict(old)
    attrs = dict(attributes.pop("_attrs"))
    is_ratio = attributes.pop("_is_ratio")
    format_name = attrs.pop("format") if isinstance(attrs.get("format"), str) else None
    notes = tuple(attrs.pop("notes")) if isinstance(attrs.get("notes"), list) else None

    channels = "two" if is_ratio else None
    if attrs.pop("one_colour", False):
        channels = "one"
        if is_ratio and "intensity" not in attributes["layers"]:
            # Both flags together meant one-colour values whose intensities are missing.
            missing = attributes["values"] * np.nan
            attributes["layers"] = {"intensity": missing, **attributes["layers"]}

    assay = None
    if "is_proteomics" in attrs:
        assay = "proteomics" if attrs.pop("is_proteomics") else "other"
    if format_name is not None and format_name.startswith(("GEO", "Illumina")):
        assay = "microarray"

    kind = {
        "scale": attributes.pop("scale"),
        "channels": channels,
        "rows": "probes" if attrs.pop("probes", False) else None,
        "assay": assay,
        "by_peptide": bool(attrs.pop("by_peptide", False)),
    }
    origin = {"format": format_name, "notes": notes, "other_attrs": attrs}
    return {"format_version": 4, "kind": kind, "origin": origin, "attributes": attributes}
