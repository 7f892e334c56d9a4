"""How many threads a call uses."""

import operator
import os

from . import _native


def set_num_threads(count: int) -> None:
    """Limit the threads of each later call. Results do not depend on it.

    Parameters
    ----------
    count : int
        From 1 to 1024, or 0 for one per core. At import it is taken from `ISOPHOTE_NUM_THREADS`,
        `RAYON_NUM_THREADS` or `OMP_NUM_THREADS`.

    Examples
    --------
    >>> set_num_threads(1)
    >>> get_num_threads()
    1
    >>> set_num_threads(0)
    """
    if not 0 <= operator.index(count) <= 1024:
        raise ValueError(f"the number of threads is {count}, but must be from 0 to 1024")
    _native.set_threads(count)


def get_num_threads() -> int:
    """The threads that each call uses."""
    return _native.get_threads()


for _name in ("OMP_NUM_THREADS", "RAYON_NUM_THREADS", "ISOPHOTE_NUM_THREADS"):
    if os.environ.get(_name, "").isdecimal():
        set_num_threads(min(int(os.environ[_name]), 1024))
