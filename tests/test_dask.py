"""Parallel work gives equal results on a Dask cluster on the loopback address."""

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from skgenevar import CorrelatedGenewiseVariance, bandwidth_search, confidence_band

from .helpers import INTERIOR, ROOT

# Dask's own sockets and deprecations are not under test.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        with (
            LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client


def search(table, n_jobs):
    fitted = bandwidth_search(CorrelatedGenewiseVariance(), [1, 3, 20], n_jobs=n_jobs).fit(table)
    return fitted.cv_results_["mean_test_score"]


def band(table, n_jobs):
    return np.array(
        confidence_band(CorrelatedGenewiseVariance(), table, INTERIOR, n_groups=8, n_jobs=n_jobs)
    )


def simulation(_, n_jobs):
    from common import simulate
    from paper_tables import table_2_run

    return simulate("Table 2", table_2_run, 4, n_jobs, n_genes=300, rho=0.4)


@pytest.mark.parametrize("work", [search, band, simulation])
@pytest.mark.slow
def test_the_cluster_gives_the_local_result(client, table, work):
    def tasks_done():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks_done()
    with joblib.parallel_config(backend="dask", client=client):
        found = work(table, -1)
    assert tasks_done() > before
    assert_allclose(found, work(table, 1), rtol=1e-9)
