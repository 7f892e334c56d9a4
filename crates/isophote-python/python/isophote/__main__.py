"""The `isophote` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Runs the command line, and exits with its status."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["isophote", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
