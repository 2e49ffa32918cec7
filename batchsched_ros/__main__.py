"""``python -m batchsched_ros`` is the batchsched command."""

import sys

from .cli.main import main

sys.exit(main())
