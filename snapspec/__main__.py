import sys

from snapspec.cli import main

sys.exit(main())
