"""``python -m bayesrepair``."""

import sys

from bayesrepair.cli import main

if __name__ == "__main__":
    sys.exit(main())
