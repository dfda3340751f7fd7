"""A fitted panel, and what can be asked of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, finite, increasing, instance, listing, number
from ..._checks import function as checked_function
from ..._labels import aligned, as_given
from ..._notices import warn_user
from ..._results import Columns, Result, columns_of, result
from ..chain import MarkovChain
from ..valuation import Reserves
from ._figures import Intervals, LikelihoodRatio, from_logs, of_function
from ._likelihood import MOST_JUMPS
from ._model import Model
from ._parameters import chain_at, confusion_slopes, design_at, effects, rate_slopes, table
from ._readings import Prevalence, expected_shares, likeliest_states, observed_shares
from ._search import Optimum
from ._visits import Visits


@result
class PanelFit(Result):
    """A chain fitted by `fit_panel` or `fit_counts`.

    Attributes
    ----------
    states, exact, covariates : tuple of str
    generator, standard_error : ndarray, shape (d, d)
        Rates per year, at covariates of zero and before any break. The error is NaN for a rate
        that is `undetermined`.
    misclassification, misclassification_error : ndarray, shape (d, d)
        The chance of seeing each state (column) by the true one, and its standard error.
    log_likelihood : float
    n_parameters, n_intervals : int
    converged : bool
    undetermined : tuple of str
        The figures along which the likelihood is flat, such as a rate whose best value is 0.

    Examples
    --------
    >>> from pycmc.chains import fit_counts
    >>> fit = fit_counts([[90, 10], [0, 0]], states=["alive", "dead"])
    >>> fit.chain().transition(0, 2)[0].round(3)
    array([0.81, 0.19])
    """

    states: tuple[str, ...]
    exact: tuple[str, ...]
    covariates: tuple[str, ...]
    generator: Floats
    standard_error: Floats
    misclassification: Floats
    misclassification_error: Floats
    log_likelihood: float
    n_parameters: int
    n_intervals: int
    converged: bool
    undetermined: tuple[str, ...]
    _model: Model
    _optimum: Optimum
    _visits: Visits | None

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 log L + 2 parameters. Lower is better."""
        return 2 * (self.n_parameters - self.log_likelihood)

    def chain(self, covariates: Any = None, *, initial: Any = None) -> MarkovChain:
        """Return the chain of true states, on the clock of the visits' times.

        `covariates` maps each name to a number, or to a function of time. Without it all are 0.
        """
        return chain_at(self._model, self._optimum.theta, self._values(covariates), initial)

    def rates(self, covariates: Any = None, *, time: float = 0.0, level: float = 0.95) -> Intervals:
        """Return the allowed rates per year just after `time`, with intervals."""
        model, time = self._model, number(time, "time")
        slopes = rate_slopes(model, design_at(model, self._values(covariates), time))
        names = [model.move_name(r) for r in range(len(slopes))]
        return from_logs(names, slopes @ self._optimum.theta, self._optimum.errors(slopes), level)

    def hazard_ratios(self, *, level: float = 0.95) -> Intervals:
        """Return the factor on each rate of one unit of a covariate, or of a later piece."""
        names, slopes = effects(self._model)
        return from_logs(names, slopes @ self._optimum.theta, self._optimum.errors(slopes), level)

    def interval(
        self, figure: Callable[[MarkovChain], Any], covariates: Any = None, *, level: float = 0.95
    ) -> Intervals:
        """Return ``figure(chain)``, a number, an array or `Reserves`, with errors and intervals.

        The errors are by the delta method. Each interval's ends are the figure's own values, for
        parameters moved the way that changes it most, so a probability stays between 0 and 1. A
        rate fitted as 0 is held there, with a warning. The limit is 10,000 figures.
        """
        figure, values = checked_function(figure, "figure"), self._values(covariates)

        def at(theta: Floats) -> Floats:
            found = figure(chain_at(self._model, theta, values, None))
            return finite(found.values if isinstance(found, Reserves) else found, "figure(chain)")

        if found := doubts(self, self._optimum):
            warn_user(" ".join([*found, "The intervals leave out that doubt."]))
        return of_function(at, self._optimum, level)

    def likelihood_ratio(self, other: "PanelFit") -> LikelihoodRatio:
        """Test the smaller of two nested fits to the same data against the larger.

        The p-value is too large where the smaller only sets rates to 0, which is their boundary.
        """
        from scipy.special import chdtrc

        small, large = sorted(
            (self, instance(other, "other", PanelFit)), key=lambda f: f.n_parameters
        )
        if small.n_intervals != large.n_intervals or set(small.states) != set(large.states):
            raise ValueError("the fits are to different data")
        if set(small.exact) != set(large.exact):
            raise ValueError("the fits differ in `exact`, so their likelihoods do not compare")
        if not (small.converged and large.converged):
            raise ValueError("a fit has not converged")
        gain = 2 * (large.log_likelihood - small.log_likelihood)
        extra = large.n_parameters - small.n_parameters
        if not extra or gain < -1e-3:
            raise ValueError("the fits are not nested; compare their `aic`")
        if lacking := sorted(set(columns_of(small)["figure"]) - set(columns_of(large)["figure"])):
            warn_user(f"the test needs nested fits, but the larger lacks: {listing(lacking)}")
        return LikelihoodRatio(max(gain, 0.0), extra, float(chdtrc(extra, max(gain, 0.0))))

    def prevalence(self, times: ArrayLike | None = None) -> Prevalence:
        """Return observed and expected shares by state, at years since a subject's first visit.

        The observed ones carry the last state seen forward, so they lag where visits are rare.
        By default there are 21 times, up to that for which a tenth of the subjects are followed.
        """
        visits, model = self._panel(), self._model
        spans = visits.times[visits.last] - visits.times[visits.first]
        if times is None:
            times = np.linspace(0, np.quantile(spans[spans > 0], 0.9), 21)
        when = increasing(times, "times", 0.0, spans.max())
        observed, at_risk = observed_shares(model, visits, when)
        expected = expected_shares(model, self._optimum.theta, visits, when)
        return Prevalence(when, self.states, observed, expected, at_risk)

    def most_likely_states(self) -> np.ndarray:
        """Return the label of the true state at each row given, on its subject's likeliest path."""
        given = as_given(self.states)
        names = np.array(given, dtype=object if len(set(map(type, given))) > 1 else None)
        return names[likeliest_states(self._model, self._optimum.theta, self._panel())]

    def _panel(self) -> Visits:
        if self._visits is None:
            raise ValueError("this needs the subjects' visits, and the fit is to counts")
        return self._visits

    def _values(self, covariates: Any) -> list[Any]:
        if covariates is None:
            model = self._model
            far = np.array(self.covariates)[np.abs(model.centre) > 3 * model.scale].tolist()
            if far:
                warn_user(f"no covariates were given, and 0 is far from the mean of {listing(far)}")
            return [0.0] * len(self.covariates)
        values = aligned(covariates, "covariates", self.covariates)
        values = list(np.atleast_1d(np.asarray(values, dtype=object)))
        if len(values) != len(self.covariates):
            raise ValueError(f"covariates must have a value for each of {list(self.covariates)}")
        return values

    def _title(self) -> str:
        where = ["at covariates of 0"] * bool(self.covariates)
        where += [f"up to time {t:g}" for t in self._model.breaks[:1]]
        lines = [
            f"Fit to {self.n_intervals:,} intervals: -2 log L {-2 * self.log_likelihood:.4f}, "
            f"{self.n_parameters} parameters, AIC {self.aic:.4f}",
            *doubts(self, self._optimum),
        ]
        if self._model.errors.size and self._model.initial is None:
            lines.append("The state seen at a first visit is taken as true.")
        return "\n".join([*lines, " ".join(["Rates are per year", *where]) + "."])

    def _columns(self) -> Columns:
        names, logs, errors = table(self._model, self._optimum)
        found = from_logs(names, logs, errors, 0.95)
        low, high = found.low.copy(), found.high.copy()
        odds = slice(self._model.n_coefficients, None)  # a probability's interval is in its logit
        p = np.minimum(found.estimate[odds], 1 - 1e-16)
        logits = from_logs([], np.log(p / (1 - p)), errors[odds] / (1 - p), 0.95)
        low[odds], high[odds] = 1 - 1 / (1 + logits.low), 1 - 1 / (1 + logits.high)
        return {
            "figure": names,
            "estimate": found.estimate,
            "standard_error": found.estimate * errors,
            "low_95": low,
            "high_95": high,
        }


def summarised(model: Model, best: Optimum, visits: Visits | None, n: int) -> PanelFit:
    """Return the result of a search."""
    d, x = len(model.states), design_at(model, [0.0] * len(model.covariates), -np.inf)
    q, slopes = model.generators(best.theta, x[None])[0], rate_slopes(model, x)
    if not np.isfinite(q).all():
        raise ValueError(
            "the rates overflow at covariates of 0; subtract a typical value from each"
        )
    i, j = model.moves
    errors = np.zeros((d, d))
    errors[i, j] = q[i, j] * best.errors(slopes)
    errors[range(d), range(d)] = best.errors((np.arange(d)[:, None] == i) * q[i, j] @ slopes)
    names, _, spreads = table(model, best)
    return PanelFit(
        model.states,
        tuple(model.states[k] for k in np.flatnonzero(model.exact)),
        model.covariates,
        q + 0.0,
        errors,
        model.confusion(best.theta),
        best.errors(confusion_slopes(model, best.theta)),
        best.value,
        len(best.theta),
        n,
        best.converged,
        tuple(name for name, spread in zip(names, spreads, strict=True) if np.isnan(spread)),
        model,
        best,
        visits,
    )


def doubts(fit: PanelFit, best: Optimum) -> list[str]:
    """Return a sentence for each reason not to trust the fit."""
    found = ["The fit has not converged: try fewer moves, or another start."] * (not fit.converged)
    if best.at_limit:
        found = [
            f"The fit has not converged: the rate of {listing(best.at_limit)} ran to the limit of "
            f"{MOST_JUMPS:,.0f} expected jumps between two visits, so its estimate and error mean "
            "nothing. Check the times of the closest visits, or merge the states."
        ]
    if fit.undetermined:
        found.append(
            "The data cannot determine these, or put them at 0 or infinity, so they have no "
            f"standard error: {listing(fit.undetermined, 30)}."
        )
    return found
