"""Settings for the tests, the docstrings' examples and the manual's."""

import os

os.environ.setdefault("MPLBACKEND", "Agg")
