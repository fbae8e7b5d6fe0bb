import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import smcinfer as smc
from smcinfer.kernels.per_thread import PerThread
from tests.helpers import allow


def test_each_thread_has_its_own_attributes():
    own = PerThread()
    own.buffer = 1
    with ThreadPoolExecutor(1) as pool:
        assert not pool.submit(hasattr, own, "buffer").result()
        pool.submit(setattr, own, "buffer", 2).result()
        assert (own.buffer, pool.submit(getattr, own, "buffer").result()) == (1, 2)


@allow.short_chains
def test_a_fit_leaves_no_thread_local_to_collect(eurusd):
    def count():
        return sum(isinstance(each, threading.local) for each in gc.get_objects())

    def fit():
        return smc.fit(eurusd, draws=10, warmup=10, seed=1, progress=False).volatility()

    fit()  # its imports may make some that last
    gc.disable()
    try:
        before = count()
        fit()
        assert count() == before
    finally:
        gc.enable()
