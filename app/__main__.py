"""`python -m dispatchqp`."""

import sys

from dispatchqp.cli import main

if __name__ == "__main__":
    sys.exit(main())
