"""Timing and reporting, shared by the peer scripts."""

import json
import resource
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from statistics import median

Work = Callable[[], object]
# A task, our time, the peer, and its time.
Line = tuple[str, float, str, float]


def median_time(work: Work) -> float:
    """The median time of up to 15 runs, stopping after a second."""
    times: list[float] = []
    while len(times) < 15 and sum(times) < 1:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2]


def race(task: str, ours: Work, name: str, peer: Work) -> Line:
    """The medians of five turns each."""
    turns = [(median_time(ours), median_time(peer)) for _ in range(5)]
    own, theirs = (median(times) for times in zip(*turns, strict=True))
    return task, own, name, theirs


def versioned(package: str) -> str:
    return f"{package} {version(package)}"


def peak_bytes(who: int = resource.RUSAGE_SELF) -> int:
    if who == resource.RUSAGE_SELF and sys.platform == "linux":
        # The usual figure starts from the peak of the program that launched this one.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def report(name: str, seconds: float, who: int = resource.RUSAGE_SELF, **more: object) -> None:
    print(json.dumps({"name": name, "seconds": seconds, "bytes": peak_bytes(who), **more}))


def main(*peers: Callable[..., None]) -> None:
    """Calls the peer that the first argument names with the other arguments."""
    {peer.__name__: peer for peer in peers}[sys.argv[1]](*sys.argv[2:])
