"""Run the command as ``python -m skinpaint_sobolev.cli``."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
