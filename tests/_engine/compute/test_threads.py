import threading
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from srgmm._engine.compute.threads import use_threads


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_nested_maps_keep_order_and_the_limit(n_jobs):
    running, most, lock = set(), [0], threading.Lock()

    def work(item):
        with lock:
            running.add(threading.get_ident())
            most[0] = max(most[0], len(running))
        time.sleep(0.005)
        with lock:
            running.remove(threading.get_ident())
        return item

    with use_threads(n_jobs) as threads:
        found = threads.map(lambda i: threads.map(work, range(i * 5, i * 5 + 5)), range(5))
    assert [item for row in found for item in row] == list(range(25))
    assert min(n_jobs, 2) <= most[0] <= n_jobs


def test_an_error_stops_the_work_and_restores_blas(request):
    request.addfinalizer(threadpool_limits(2, "blas").restore_original_limits)
    before, done = threadpool_info(), []

    def work(item):
        if item == 0:
            raise KeyboardInterrupt
        time.sleep(0.01)
        done.append(item)

    with pytest.raises(KeyboardInterrupt), use_threads(2) as threads:
        threads.map(work, range(1000))
    assert len(done) < 500
    assert threadpool_info() == before
