"""Threads and memory: what a call takes, and what it leaves behind."""

import _thread
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import isophote
import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
NOISE = np.random.default_rng(0).random((2, 100, 100))


def threads():
    return set(os.listdir("/proc/self/task"))


def eventually(condition):
    """Far longer than stopping takes, and far shorter than the jobs would."""
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.05)
    return False


def test_one_pool_is_left_after_many_calls_at_once():
    isophote.snr(*NOISE)
    before, together = len(threads()), threading.Barrier(16, timeout=60)

    def call(_):
        waits = iter([together.wait])
        isophote.snr(*NOISE, progress=lambda _: next(waits, int)())

    with ThreadPoolExecutor(16) as callers:
        list(callers.map(call, range(16)))
    assert eventually(lambda: len(threads()) <= before)


def endless_cut():
    slope = np.tile(np.linspace(-0.5, 0.5, 150_000), (2, 1))
    isophote.label(np.dstack([0 * slope, slope]), smoothness=1e6, solver="graph-cut")


def long_fusion():
    y, x = np.mgrid[:1000, :1000]
    isophote.fuse(np.sin(x / 90) * np.sin(y / 70), np.random.default_rng(0).random((250, 250, 60)))


@pytest.mark.parametrize("job", [endless_cut, long_fusion])
def test_ctrl_c_ends_the_work_too(job):
    isophote.snr(*NOISE)
    idle = len(threads())
    threading.Timer(2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        job()
    # The pool is given up, and its threads end with the work.
    assert eventually(lambda: len(threads()) <= idle - isophote.get_num_threads())
    assert np.isfinite(isophote.snr(*NOISE))


MEASURE = """
import os, re, sys, numpy as np, isophote
if "sklearn" in sys.argv[1]:
    import isophote.sklearn
def status(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
def run(x):
    return eval(sys.argv[1], {**vars(isophote), "x": x, "np": np})
x = np.random.default_rng(0).random(eval(sys.argv[2]), "f4")
run(x[:9, :9])
open("/proc/self/clear_refs", "w").write("5")
start = status("VmRSS")
run(x)
os.environ["ISOPHOTE_MEMORY_GB"] = str((status("VmHWM") - start) / 1e9)
try:
    run(x)
except MemoryError:
    sys.exit(0)
sys.exit("it was not refused within its own peak of " + os.environ["ISOPHOTE_MEMORY_GB"])
"""


@pytest.mark.parametrize("shape", [(450, 450), (3, 60_000), (60_000, 3)])
@pytest.mark.parametrize(
    "job",
    [
        "tree_of_shapes(x)",
        "tree_of_shapes(x[..., None] * [1, -1], multivariate=True, channel_axis=2)",
        "max_tree(x).attribute('second_moments')",
        "area_opening(x)",
        "mser(x)",
        "find_contours(x, 0.5)",
        "ContrastCone(x).project(x[::-1])",
        "isotonic_regression(x)",
        "isotonic_regression(x.ravel(), loss='l1')",
        "unimodal_regression(x.ravel())",
        "isotonic_regression(x.ravel())",
        "bounded_regression(x.ravel(), np.add.outer(np.arange(x.size - 1), [0, 1]), upper=0.5, gap=1)",
        "sklearn.IsotonicRegression().fit(x.ravel(), x.T.ravel())",
    ],
)
def test_the_jobs_that_the_command_lacks_ask_for_their_peak(job, shape):
    """The command's tests hold the others to theirs."""
    words = [sys.executable, "-c", MEASURE, job, str(shape)]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
