"""Figures that differ from the release's on purpose.

Give each one line: its test id, the numbers that the failing test prints, and why as a comment.
"""

CORRECTED: dict[str, list[float]] = {}
