"""The `etrsqp` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler only sets a flag, which the command would never look at.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    program = "etrsqp" if __name__ == "__main__" else sys.argv[0]
    return _native.main([program, *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
