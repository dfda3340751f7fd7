"""Bids, asks and mids."""

import math
from collections.abc import Mapping

SIDES = {
    **dict.fromkeys(["ask", "offer", "ofr"], "ask"),
    **dict.fromkeys(["last", "close"], "last"),
    "bid": "bid",
    "mid": "mid",
}


def middle(sides: Mapping[str, float]) -> float:
    """Return the mid, or else halfway from bid to ask, or else the last; NaN without any."""
    if sides.get("bid", -math.inf) > sides.get("ask", math.inf):
        raise ValueError("the bid is above the ask")
    if "mid" in sides:
        return sides["mid"]
    if "bid" in sides and "ask" in sides:
        return (sides["bid"] + sides["ask"]) / 2
    if sides and "last" not in sides:
        raise ValueError("it has only one of a bid and an ask, and no mid")
    return sides.get("last", math.nan)
