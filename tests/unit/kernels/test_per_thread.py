import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from smcinfer.kernels.per_thread import PerThread

PROFILED = """
import gc, sys
from smcinfer.kernels.per_thread import PerThread
gc.set_threshold(3)
for _ in range(20000):
    cycle = [PerThread()]
    cycle.append(cycle)
    del cycle
    sys._current_frames()
"""


def test_each_thread_has_its_own_attributes():
    own = PerThread()
    own.buffer = 1
    with ThreadPoolExecutor(1) as pool:
        assert not pool.submit(hasattr, own, "buffer").result()
        pool.submit(setattr, own, "buffer", 2).result()
        assert (own.buffer, pool.submit(getattr, own, "buffer").result()) == (1, 2)


def test_collecting_one_under_a_profiler_does_not_deadlock():
    assert subprocess.run([sys.executable, "-c", PROFILED], timeout=60).returncode == 0
