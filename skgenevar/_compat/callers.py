"""The only code that looks at the call stack."""

from __future__ import annotations

import inspect
from pathlib import Path

_PACKAGE_FOLDER = str(Path(__file__).parent.parent)


def called_by_scikit_learn(subpackage: str) -> bool:
    """Return whether a function of `sklearn.<subpackage>` is among the callers.

    Behaviour should not depend on the caller, so add no new use. Release 0.3.0 has three results
    that do, and programs may rely on them:

    - `experiment[[3, 5]]` picks genes by label if the labels are integers. scikit-learn indexes
      the folds of a search in the same way, but means positions.
    - `predict(experiment)` returns one value for each spot. `cross_val_predict` joins the folds
      by rows, so it gets genes × arrays instead.
    - `GeneKFold().split(adata)` gives the positions of genes. scikit-learn would apply them to the
      samples of the AnnData, so there it raises an error.
    """
    prefix = f"sklearn.{subpackage}"
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(prefix):
            return True
        frame = frame.f_back
    return False


def level_of_outside_caller() -> int:
    """Return the `stacklevel` that points a warning at the first line outside this package.

    It changes only where a warning is reported. From Python 3.12 on, `warnings.warn` can do this
    itself with `skip_file_prefixes`.
    """
    frame = inspect.currentframe()
    level = 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    return level
