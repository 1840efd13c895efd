import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.optimize import rosen

import misqp
from misqp.api.workers import open_map

PROBLEM = {"x0": [-1.2, 2, 0.5], "integrality": [0, 1, 0], "options": {"search_effort": 0}}


def summary(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit


@pytest.fixture(scope="module")
def serial():
    return summary(misqp.minimize(rosen, **PROBLEM))


@pytest.mark.parametrize("workers", [1, 3, -1, map])
def test_a_number_or_a_map_gives_the_serial_answer(workers, serial):
    assert summary(misqp.minimize(rosen, **PROBLEM, workers=workers)) == serial


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))])
def test_an_executor_gives_the_serial_answer_and_stays_open(pool, serial):
    with pool(1) as executor:
        assert summary(misqp.minimize(rosen, **PROBLEM, workers=executor)) == serial
        assert executor.submit(abs, -1).result() == 1


def test_the_points_of_a_batch_run_at_once():
    everyone, calls = threading.Barrier(4, timeout=10), []

    def meeting(x):
        calls.append(x)
        if len(calls) > 1:
            everyone.wait()
        return x @ x

    assert misqp.minimize(meeting, np.ones(4), workers=4, options={"max_evaluations": 5, "noise": 0}).nfev == 5


def test_the_time_limit_does_not_wait_for_a_stuck_thread():
    release = threading.Event()
    result = misqp.minimize(lambda x: float(release.wait(20)), [0.0], workers=2, options={"time_limit": 0.05})
    release.set()
    assert (result.status, result.nfev) == (misqp.Status.TIME_LIMIT, 0)


def test_a_map_that_loses_results_is_refused():
    with pytest.raises(ValueError, match="0 results for 1 items"):
        misqp.minimize(rosen, [0, 0], workers=lambda function, items: [])


def test_results_come_in_order():
    with open_map(3) as run:
        assert list(run(abs, range(0, -20, -1))) == list(range(20))


@pytest.mark.skipif(os.name != "posix", reason="kills a worker with SIGKILL")
def test_a_dask_cluster_survives_a_killed_worker(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    grave, start = tmp_path / "killed", np.array(PROBLEM["x0"])

    def mortal(x):
        if np.abs(x - start).max() > 0.1 and not grave.exists():
            grave.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return rosen(x)

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert summary(misqp.minimize(mortal, **PROBLEM, workers=client)) == serial
    assert int(grave.read_text()) != os.getpid()


class Parcel:
    """Counts how often it is sent."""

    sendings = 0

    def __reduce__(self):
        Parcel.sendings += 1
        return float, (1.0,)


def test_dask_gets_the_arguments_once_and_frees_them(serial):
    distributed = pytest.importorskip("distributed")
    address = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(processes=False, n_workers=2, **address) as client:
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        result = misqp.minimize(lambda x, one: one * rosen(x), **PROBLEM, args=(Parcel(),), workers=client)
        assert summary(result) == serial and Parcel.sendings == 1
        assert client.run(lambda dask_worker: list(dask_worker.plugins)) == plugins
        for mistake in (client.map, client.submit, lambda function, points: client.map(function, points)):
            with pytest.raises(TypeError, match="workers=client"):
                misqp.minimize(rosen, **PROBLEM, workers=mistake)
