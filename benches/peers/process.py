"""Measures the time and the peak memory of the command given as arguments."""

import resource
import subprocess
import sys

from measure import median_time, report


def run() -> None:
    # Status 1, or odiff's 22, only says that two images differ.
    status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=False).returncode
    if status not in (0, 1, 22):
        sys.exit(f"the command ended with status {status}")


if __name__ == "__main__":
    report("isophote", median_time(run), resource.RUSAGE_CHILDREN)
