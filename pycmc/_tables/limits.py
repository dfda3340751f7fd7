"""Sizes past which a table is refused before it is read."""

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 5_000_000
MAX_COLUMNS = 16_384
HEADER_WITHIN = 100  # rows


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a file that has more than `limit` of `what`."""
    if count > limit:
        raise ValueError(f"it has {count:,} {what}; the limit is {limit:,}")
