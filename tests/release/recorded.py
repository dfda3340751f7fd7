"""What `record.py` wrote."""

import json
from pathlib import Path

SAMPLES = Path(__file__).parent / "samples"


def recorded(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())
