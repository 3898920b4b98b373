"""One thread for linear algebra, where the matrices are small."""

from contextlib import AbstractContextManager
from functools import cache

# Loaded first, since the controller knows only the libraries that it finds.
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[object]:
    """NumPy's and SciPy's idle threads otherwise spin between calls, and take the cores."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
