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
    def present():
        found = (each for each in gc.get_objects() if issubclass(type(each), threading.local))
        return {id(each): each for each in found}

    def fit():
        return smc.fit(eurusd, draws=10, warmup=10, seed=1, progress=False)

    fit()  # its imports may make some that last
    gc.disable()
    try:
        before = present()
        fit()
        assert present().keys() == before.keys()
    finally:
        gc.enable()
