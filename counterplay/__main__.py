"""`python -m counterplay` is the `counterplay` command."""

import sys

from counterplay.cli import main

if __name__ == "__main__":
    sys.exit(main())
