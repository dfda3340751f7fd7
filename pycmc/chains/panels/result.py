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
from ...estimate import Estimate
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

    Standard errors and intervals are large-sample approximations, and poor for a rate with few
    moves.

    Attributes
    ----------
    states, exact, covariates : tuple of str
        All states, those entered at known times, and the names of the covariates.
    generator, standard_error : ndarray, shape (d, d)
        Rates per year, at covariates of zero and before any break. The error is NaN for a rate that
        is `undetermined`.
    misclassification, misclassification_error : ndarray, shape (d, d)
        The chance of seeing each state (column) by the true one, and its standard error.
    log_likelihood : float
        At the end of the search.
    n_parameters, n_intervals : int
        The numbers of fitted parameters, and of pairs of successive visits.
    converged : bool
        Whether the search reached a maximum.
    undetermined : tuple of str
        The figures along which the likelihood is flat, such as a rate whose best value is 0.

    Examples
    --------
    Synthetic lives, seen twice a year apart: 10 of 100 non-smokers die, and 19 of 100 smokers.

    >>> import numpy as np
    >>> from pycmc import chains
    >>> ids, times = np.repeat(range(200), 2), [0, 1] * 200
    >>> seen = [1, 1] * 90 + [1, 2] * 10 + [1, 1] * 81 + [1, 2] * 19
    >>> fit = chains.fit_panel(ids, times, seen, covariates={"smoker": ids // 100})
    >>> fit.rates({"smoker": 1}).estimate.round(3), fit.hazard_ratios().estimate.round(2)
    (array([0.211]), array([2.]))
    >>> fit.chain({"smoker": 0}).probabilities(2).round(3)
    array([0.81, 0.19])
    >>> dead = fit.interval(lambda chain: chain.probabilities(2)[1], {"smoker": 0})
    >>> print(f"{dead.estimate:.2f}, from {dead.low:.2f} to {dead.high:.2f}")
    0.19, from 0.11 to 0.32
    >>> round(fit.likelihood_ratio(chains.fit_panel(ids, times, seen)).p_value, 3)
    0.069
    >>> fit.prevalence([1]).expected.round(3)
    array([[0.855, 0.145]])
    >>> fit.most_likely_states()[-2:]
    array([1, 2])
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

        Parameters
        ----------
        covariates : mapping, optional
            For each name a number, or a function of time such as ``lambda t: 50 + t``. Without it
            all are 0.
        initial : state, array_like or mapping, optional
            The state at time 0, or its law. The first state by default.

        Returns
        -------
        MarkovChain
            With the fitted rates, which it takes as known.
        """
        return chain_at(self._model, self._optimum.theta, self._values(covariates), initial)

    def rates(self, covariates: Any = None, *, time: float = 0.0, level: float = 0.95) -> Intervals:
        """Return the allowed rates per year, with intervals that are normal in the logarithm.

        Parameters
        ----------
        covariates : mapping, optional
            As for `chain`.
        time : float
            In years. The rates are those that hold just after it.
        level : float
            The confidence level, as a decimal.

        Returns
        -------
        Intervals
            A table with `names`, `estimate`, `standard_error`, `low` and `high` for each move.
        """
        model, time = self._model, number(time, "time")
        slopes = rate_slopes(model, design_at(model, self._values(covariates), time))
        names = [model.move_name(r) for r in range(len(slopes))]
        return from_logs(names, slopes @ self._optimum.theta, self._optimum.errors(slopes), level)

    def hazard_ratios(self, *, level: float = 0.95) -> Intervals:
        """Return the factor on each rate of one unit of a covariate, or of a later piece.

        A piece after a break is compared with the first piece.

        Parameters
        ----------
        level : float
            The confidence level, as a decimal.

        Returns
        -------
        Intervals
            A table as for `rates`, with a row for each effect and move. 1 means no effect.
        """
        names, slopes = effects(self._model)
        return from_logs(names, slopes @ self._optimum.theta, self._optimum.errors(slopes), level)

    def interval(
        self, figure: Callable[[MarkovChain], Any], covariates: Any = None, *, level: float = 0.95
    ) -> Intervals:
        """Return any figure of the fitted chain, with its standard error and interval.

        The errors are by the delta method. Each interval's ends are the figure's own values, for
        parameters moved the way that changes it most, so a probability stays between 0 and 1. A
        rate fitted as 0 is held there, with a warning.

        Parameters
        ----------
        figure : callable
            Takes a `MarkovChain`, and returns a number, an array, an `Estimate` or `Reserves`, of
            up to 10,000 numbers. The chain starts in the first state.
        covariates : mapping, optional
            As for `chain`.
        level : float
            The confidence level, as a decimal.

        Returns
        -------
        Intervals
            Its `estimate`, `standard_error`, `low` and `high` have the figure's shape and unit. The
            last three are NaN where the data cannot determine the figure.
        """
        figure, values = checked_function(figure, "figure"), self._values(covariates)

        def at(theta: Floats) -> Floats:
            found = figure(chain_at(self._model, theta, values, None))
            found = found.mean if isinstance(found, Estimate) else found
            return finite(found.values if isinstance(found, Reserves) else found, "figure(chain)")

        if found := doubts(self, self._optimum):
            warn_user(" ".join([*found, "The intervals leave out that doubt."]))
        return of_function(at, self._optimum, level)

    def likelihood_ratio(self, other: "PanelFit") -> LikelihoodRatio:
        """Test the smaller of two nested fits to the same data against the larger.

        The p-value is too large where the smaller only sets rates to 0, which is their boundary.

        Parameters
        ----------
        other : PanelFit
            The smaller or the larger fit.

        Returns
        -------
        LikelihoodRatio
            Its `statistic` is twice the gain in log likelihood, and it has the `degrees_of_freedom`
            and `p_value` of the chi-squared law.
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
        """Return the observed and the expected shares of the states.

        Observed absorption is a cumulative incidence, which allows for those who drop out. The rest
        are split by the state last seen, which lags where visits are rare. The expected shares
        follow up to about 1,000 subjects from their first states, with their own covariates read on
        a grid of 120 steps.

        Parameters
        ----------
        times : array_like, optional
            Increasing years since a subject's first visit. By default 21 times, up to that for
            which a tenth of the subjects are followed.

        Returns
        -------
        Prevalence
            Its `observed` and `expected` are shares (times, d), and `at_risk` (times,) counts those
            who are still followed and not absorbed.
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
        """Return the true state at each visit, on its subject's most likely path.

        It differs from what was seen only where states are censored or misclassified.

        Returns
        -------
        ndarray, shape (rows,)
            Labels, in the order of the rows given, by Viterbi's algorithm.
        """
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
                warn_user(f"covariates are taken as 0, far from the mean of {listing(far)}")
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
