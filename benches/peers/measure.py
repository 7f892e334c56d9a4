"""Timing and reporting, shared by the peer scripts."""

import json
import resource
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path


def median_time(work: Callable[[], object]) -> float:
    """The median time of up to 15 runs, stopping after a second."""
    times: list[float] = []
    while len(times) < 15 and sum(times) < 1:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2]


def versioned(package: str) -> str:
    return f"{package} {version(package)}"


def report(name: str, seconds: float, who: int = resource.RUSAGE_SELF, **more: object) -> None:
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(who).ru_maxrss * unit
    if who == resource.RUSAGE_SELF and sys.platform == "linux":
        # That figure starts from the peak of the program that launched this one.
        peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * unit
    print(json.dumps({"name": name, "seconds": seconds, "bytes": peak, **more}))


def main(*peers: Callable[..., None]) -> None:
    """Calls the peer that the first argument names with the other arguments."""
    {peer.__name__: peer for peer in peers}[sys.argv[1]](*sys.argv[2:])
