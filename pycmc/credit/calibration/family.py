"""What the fit asks of a family of shocks, and the last steps that all families share."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._checks import Floats
from ..._parallel import Workers
from ..models import CommonShockModel
from ..pricing import ORDER
from .minimax import Region
from .objective import implied_quotes
from .proximal import nearest_fit
from .targets import Targets
from .work import Work

Recipe = dict[str, Any]  # plain data from which a later fit rebuilds the family and its point


class Family(Protocol):
    """Shocks that depend on a vector x, and that stay within the hazards on a convex region."""

    @property
    def region(self) -> Region: ...

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the scaled errors on a rough rule, and their Jacobian."""

    def model(self, x: Floats) -> CommonShockModel: ...

    def recipe(self, x: Floats) -> Recipe: ...


class Candidate(NamedTuple):
    """A fitted model, with its worst scaled error."""

    model: CommonShockModel
    recipe: Recipe
    implied: Floats
    worst: float


def judged(
    family: Family, x: Floats, targets: Targets, workers: Workers = 1, order: int = ORDER
) -> Candidate:
    model = family.model(x)
    implied = implied_quotes(model, targets, workers, order)
    return Candidate(model, family.recipe(x), implied, float(np.abs(targets.errors(implied)).max()))


def corrected(family: Family, start: Floats, offset: Floats | float, most_steps: int) -> Floats:
    """Return the point nearest to `start` that fits, with `offset` added to the rough errors."""

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        errors, jacobian = family.evaluate(x)
        return errors + offset, jacobian

    work = Work(np.inf)
    return nearest_fit(evaluate, start, start, family.region, work, most_steps, near=True).x


def finished(
    family: Family,
    x: Floats,
    targets: Targets,
    offset: Floats | None = None,
    rounds: int = 1,
    workers: Workers = 1,
) -> Candidate:
    """Correct `x` for the error of the rough rule, which hardly changes over a few small steps.

    `offset` is that error as far as it has been allowed for already.
    """
    best = judged(family, x, targets, workers)
    for _ in range(rounds):
        known, offset = offset, targets.errors(best.implied) - family.evaluate(x)[0]
        if known is not None and np.abs(offset - known).max() < max(best.worst / 20, 2e-5):
            break
        before, x = x, corrected(family, x, offset, most_steps=4)
        if x is before:
            break
        if (found := judged(family, x, targets, workers)).worst >= best.worst:
            break
        best = found
    return best._replace(recipe=best.recipe | {"offset": offset})
