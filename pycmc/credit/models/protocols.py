"""What pricing, risk, calibration and hedging ask of a model, and all that they know of it.

`LossModel` is enough to price tranches and CDS. Each further protocol opens further calls. A public
model class is a `Facade` whose core has these methods, so that they are no promise to users.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

from ..._checks import Bools, Floats, Ints, brief
from ..._frozen import Facade, core_of
from ..._random import Stream
from ...curves import Curve
from ..contracts import Tranche
from ..market import PoolState, Portfolio

T = TypeVar("T")
M = TypeVar("M", bound="LossModel")


class WriteDowns(NamedTuple):
    """What tranches are expected to lose from a state's time on, per unit of their notional."""

    lost: Floats  # (tranches, dates): to losses, from below
    recovered: Floats  # (tranches, dates): to recoveries, from above
    error: Floats | None = None  # (dates,): a bound on the rounding of the pool's loss, if any


class LossModel(Protocol):
    """Expected write-downs by date."""

    @property
    def pool(self) -> Portfolio:
        """The names, whose CDS the model reprices."""

    @property
    def event_rate(self) -> Curve:
        """Default events a year. Legs are cut where it changes, and finer where it is high."""

    def write_downs(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats
    ) -> WriteDowns:
        """Return the write-downs expected between the state's time and each of `times`."""


AnyModel: TypeAlias = Facade[LossModel] | LossModel  # what a public call takes


class Counting(LossModel, Protocol):
    """The law of the number of defaults, which baskets need."""

    def count_law(self, names: Bools, now: float, times: Floats) -> Floats:
        """Return (dates, 1 + names): the law of the defaults among living `names` after `now`."""


class FactorDriven(LossModel, Protocol):
    """Hazards that move with random factors, so that CDS have no closed form."""

    def name_integrals(self, now: float, times: Floats) -> tuple[Floats, Floats]:
        """Return minus the log of survival, (names, dates), and its slope in the name's factor."""

    def each_batch(self, job: Callable[[Self], T], errors: bool = True) -> list[T]:
        """Return a figure for each batch of factor paths, whose mean is the model's figure.

        With `errors`, their scatter gives its standard error.
        """


class Slopes(NamedTuple):
    """Changes in each tranche's value. The last axis is the basis in time that was asked for.

    In a `Dynamic` model, a slope in an integrated rate, taken at all dates alike, is the jump in
    value when that name or shock strikes at once, the payment included.
    """

    names: Floats  # (tranches, names, basis): per unit of a name's own integrated rate
    shocks: Floats  # (tranches, shocks, basis): the same for a shock, with own rates held
    names_after: Floats  # (tranches, conditioned, names, basis): `names` after one more arrival
    factors: Floats  # (tranches, 0 or names, basis): per unit of each name's factor, if it has one

    def along(self, k: int) -> "Slopes":
        """Return the slopes along one row of the basis."""
        return Slopes(*(slope[..., k] for slope in self))


class Sweep(Protocol):
    """Write-downs with their derivatives at every date, not yet summed over the dates."""

    def write_downs(self) -> WriteDowns:
        """Return the write-downs themselves."""

    def slopes(self, per_lost: Floats, per_recovered: Floats, basis: Floats) -> Slopes:
        """Return the slopes of ``sum over dates of per_lost * lost + per_recovered * recovered``.

        The weights are (tranches, dates). Row b of `basis` (basis, dates) is a move of an
        integrated rate, at each date.
        """

    def jumps(self, per_lost: Floats, per_recovered: Floats) -> Slopes:
        """Return the same sum's jumps when a name or shock strikes now, without a basis."""


class Differentiable(LossModel, Protocol):
    """The derivatives of the write-downs, by name and by shock, and the model in another market."""

    @property
    def hits(self) -> Floats:
        """(shocks, names). A model without shocks has no rows here, nor in `shock_rates`."""

    @property
    def shock_rates(self) -> Floats:
        """(shocks, pieces), on the times of `event_rate`, which include those of the hazards."""

    def moved(self, pool: Portfolio, shock_factor: Curve) -> Self:
        """Return the same dependence on other hazards or recoveries, with the shocks' rates scaled.

        Nothing is refused: the result continues the model smoothly past its constraints.
        """

    def sweep(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats, factors: bool = False
    ) -> Sweep:
        """Return the sweep; with `factors`, it has the slopes in any random factors too."""


class ByName(Differentiable, Protocol):
    """A model whose sweep is cheaper if no shock's slope is wanted."""

    def name_sweep(self, tranches: Sequence[Tranche], state: PoolState, times: Floats) -> Sweep:
        """Return a sweep, of whose `Slopes` only the `names` may be read."""


class JumpRates(NamedTuple):
    """What can happen next, from which the covariance of any contracts' jumps follows."""

    own: Floats  # (names,): rates of defaulting alone, 0 in default
    shocks: Floats  # (shocks,): rates of arrival
    hits: Floats  # (shocks, names), 0 in default
    conditioned: Ints  # the shocks that `Slopes.names_after` is for
    noise: Floats | None  # G, (noises, names), where the factors' covariance a year is G.T @ G
    severe: int | None = None  # the shock with the second of `TwoRecoveries`


class Path(NamedTuple):
    """One simulated future."""

    default_times: Floats  # (names,), with inf for none
    models: Sequence["Dynamic"]  # the model at each time asked for, given its factors then
    recovery: Floats | None = None  # (names,): of each default, if not the pool's


class States(NamedTuple):
    """States of the pool at one time, each as in a `PoolState`."""

    alive: Bools  # (states, names)
    loss: Floats  # (states,)
    recovered: Floats  # (states,)


class StateSums(Protocol):
    """``sum over dates of per_lost * lost + per_recovered * recovered``, in many states at once."""

    def sums(self, states: States, per_lost: Floats, per_recovered: Floats) -> Floats:
        """Return (states, tranches), for weights of shape (tranches, dates)."""

    def fewer_dates(
        self, states: States, weights: Floats, tolerance: float
    ) -> tuple[Ints, Floats] | None:
        """Return a few dates, if they will do, and the matrix that takes weights to them.

        On a sample of the states, sums with `weights` (any, dates) then keep within `tolerance`.
        """

    def slopes(
        self, states: States, tranche: int, per_lost: Floats, per_recovered: Floats, basis: Floats
    ) -> tuple[Floats, Slopes]:
        """Return one tranche's sums (states, basis) and its `Sweep.slopes`, with a row a state."""


class Dynamic(Differentiable, Protocol):
    """Paths, and the covariance of jumps."""

    @property
    def traits(self) -> Floats:
        """(names, any). Names whose rows are equal can be exchanged without changing a price."""

    def jump_rates(self, state: PoolState) -> JumpRates:
        """Return the rates just after the state's time."""

    def within(self, tolerance: float) -> Self:
        """Return the model with sweeps that need only be right to about `tolerance`."""

    def revaluation(
        self, tranches: Sequence[Tranche], now: float, times: Floats, tolerance: float
    ) -> Callable[[PoolState], WriteDowns]:
        """Return `write_downs` for many states at `now`, to about the absolute `tolerance`."""

    def state_sums(
        self, tranches: Sequence[Tranche], now: float, times: Floats, tolerance: float
    ) -> StateSums | None:
        """Return a faster way than `revaluation` and `sweep` state by state, if there is one."""

    def paths(self, times: Floats, stream: Stream) -> list[Path]:
        """Simulate from time 0 to the last of `times`."""


class TwoRecoveries(LossModel, Protocol):
    """A severe shock with recoveries of its own. The pool's are then means over all defaults."""

    @property
    def most_loss(self) -> float:
        """A bound on the share of the pool that can be lost."""

    def recoveries_at(self, now: float) -> tuple[Floats, Floats]:
        """Return each name's recovery in an ordinary default, and in a severe shock just now."""


def recoveries_at(model: Any, now: float) -> tuple[Floats, Floats]:
    """Return `TwoRecoveries.recoveries_at` of any model."""
    if follows(model, TwoRecoveries):
        return model.recoveries_at(now)
    return model.pool.recovery, model.pool.recovery


def follows(model: object, protocol: type) -> bool:
    """Whether `model` has the protocol's members. `isinstance` would compute its properties."""
    kind: type = type(model)
    return all(hasattr(model, name) for name in _not_on_class(kind, protocol))


def as_model(model: object, protocol: type, purpose: str = "") -> Any:
    """Return what answers `protocol` for a user's `model`, or say that it cannot serve."""
    core = core_of(model) if isinstance(model, Facade) else model
    if follows(core, protocol):
        return core
    if follows(core, LossModel):
        raise ValueError(f"a {type(model).__name__} cannot give {purpose}")
    raise ValueError(
        f"model must be a CommonShockModel or another credit model, not {brief(model)}"
    )


def over_batches(model: M, job: Callable[[M], T], errors: bool = True) -> list[T]:
    """Return `job` of each batch of simulated paths. A model that needs none is one batch."""
    simulated: Any = model
    return simulated.each_batch(job, errors) if follows(model, FactorDriven) else [job(model)]


@cache
def _not_on_class(kind: type, protocol: type) -> list[str]:
    return [name for name in dir(protocol) if not name.startswith("_") and not hasattr(kind, name)]
