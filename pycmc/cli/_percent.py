"""Options in percent, which people also type as decimals."""

import warnings

from .._checks import number


class Percent(float):
    """A number of percent, which knows whether it was typed with its sign."""

    has_sign: bool


def percent(text: str) -> Percent:
    """Parse '40' or '40%'."""
    value = Percent(text.strip().removesuffix("%"))
    value.has_sign = "%" in text
    return value


def as_decimal(value: Percent, option: str, low: float, high: float, doubtful: float) -> float:
    """Return `value` over 100. Up to `doubtful` and without its sign, it is likely a decimal."""
    checked = number(float(value), option, low, high)
    if 0 < abs(checked) <= doubtful and not value.has_sign:
        warnings.warn(
            f"{option} {checked:g} is read as {checked:g}%. For {100 * checked:g}%, write "
            f"{100 * checked:g}; to confirm it, write {checked:g}%",
            stacklevel=2,
        )
    return checked / 100
