"""The `involute` program, which is in the same library as the package."""

import signal
import sys

from ._native import run_program


def main() -> int:
    """Runs the program on this process's arguments."""
    # Python would only note a Ctrl-C, for when the program returns.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_program(["involute", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
