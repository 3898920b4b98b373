"""Limiting linear algebra to one thread, where the matrices are small."""

from contextlib import AbstractContextManager
from functools import cache

# The controller knows only the libraries that are loaded when it is made.
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS uses one thread.

    NumPy's and SciPy's idle threads otherwise spin between calls, and take up the cores.
    """
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
