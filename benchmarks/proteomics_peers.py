"""Running limma, pydeqms and pyproda on a matrix of two groups."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from r_limma import run_design

try:
    import pydeqms
    import pyproda
except ImportError:
    raise SystemExit("This needs two peers. Run: pip install pydeqms pyproda") from None


def limma(values: pd.DataFrame, first: Any, counts: Any, prior: str) -> Any:
    design = np.c_[np.ones(len(first)), first]
    return run_design(values, design, [0, 1], prior=prior)[0]["p"].to_numpy()


def deqms(values: pd.DataFrame, first: Any, counts: Any) -> Any:
    """It needs counts, and a residual degree of freedom."""
    if counts is None:
        return None
    seen = values.notna()
    usable = (
        seen.loc[:, first].any(axis=1) & seen.loc[:, ~first].any(axis=1) & (seen.sum(axis=1) > 2)
    )
    design = pd.DataFrame({"second": ~first, "first": first}, values.columns, dtype=float)
    result = pydeqms.deqms(
        values[usable], design, count=counts[usable].clip(lower=1), contrast=np.array([-1.0, 1.0])
    )
    return result.set_index("gene")["sca.P.Value"].reindex(values.index).to_numpy()


def proda(values: pd.DataFrame, first: Any, counts: Any) -> Any:
    fit = pyproda.proda(values, design=np.c_[np.ones(len(first)), first])
    result = pyproda.test_diff(fit, np.array([0.0, 1.0]))
    return result.set_index("name")["pval"].reindex(values.index).to_numpy()


# Each takes the values, which arrays are in the first group, and the peptide counts or None.
PEERS: dict[str, Callable[..., Any]] = {
    **{f"limma, {prior}": partial(limma, prior=prior) for prior in ("plain", "trend", "robust")},
    "pydeqms": deqms,
    "pyproda": proda,
}


def run_peer(name: str, values: pd.DataFrame, first: Any, counts: Any) -> tuple[Any, float]:
    """The p-values, or None where the method does not apply; and the seconds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        return PEERS[name](values, first, counts), time.perf_counter() - start
