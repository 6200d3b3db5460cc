"""`python -m fivestar_pipeline` is the `fivestar` command."""

import sys

from fivestar_pipeline.cli import main

sys.exit(main())
