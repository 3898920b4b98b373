import gc

import matplotlib
import matplotlib.pyplot as plt
import pytest
from threadpoolctl import threadpool_limits

from skgenevar.datasets import make_microarray

pytest.register_assert_rewrite("tests.helpers")
matplotlib.use("agg")


def pytest_collection_finish():
    # On small problems, the workers' threads would only fight for the cores. The limit holds for
    # the libraries that are loaded by now.
    threadpool_limits(1)
    # The garbage collector would otherwise walk the libraries and all tests again and again.
    gc.freeze()


@pytest.fixture
def table():
    return make_microarray(300, rho=0.4, intensity_spread=0.5, random_state=0)[0]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
