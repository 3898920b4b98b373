"""The error for a fold that cannot be scored."""

from typing import NoReturn, cast

from .._compat.callers import called_by_scikit_learn
from .advice import SPLIT_BY_GENE


def unscorable(cause: str) -> float:
    """Raise the error; in cross-validation, at the point where that stops it.

    scikit-learn turns a scorer's error into NaN and a traceback for every fold and candidate, and
    then calls the first candidate the best. What fails as the score is read goes unhindered.
    """
    error = ValueError(f"{cause}, so nothing can be scored. {SPLIT_BY_GENE}")
    if called_by_scikit_learn("model_selection"):
        return cast(float, _FailsWhenRead(error))
    raise error


class _FailsWhenRead:
    def __init__(self, error: ValueError) -> None:
        self._error = error

    def fail(self, *_: object) -> NoReturn:
        raise self._error

    __getattr__ = __float__ = __mul__ = __neg__ = fail

    def __rmul__(self, sign: int) -> "_FailsWhenRead":
        return self

    def __repr__(self) -> str:
        return str(self._error)
