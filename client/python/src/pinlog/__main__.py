"""The verifier's command line. See `python -m pinlog --help`."""

import sys

from ._verify.command_line import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
