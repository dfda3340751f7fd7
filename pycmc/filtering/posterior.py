"""The result of particle MCMC."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, finite
from .._results import Columns, Result, result
from .forecast import Origin, SignalForecast, forecast_from
from .result import steps_taken
from .smoother import SmootherResult


class MixingWarning(UserWarning):
    """The chains of `particle_mcmc` met trouble, so its posterior may not be trusted.

    Each of these gives one, and stays in the result's `troubles` and its print:

    - A likelihood of minus infinity for any proposal. It names the observation at which that most
      often happened.
    - A log-likelihood with a deviation over 2. It names the observation that adds most to it.
    - A chain that stays put for a fifth of its draws, and at least 100.
    - A parameter with an R-hat over 1.05, or under 100 effective draws.
    - A parameter whose posterior median is beyond 3.5 normal scores of its prior.
    """


@result
class MCMCResult(Result):
    """The posterior of a signal's unknown parameters and of its path, from `particle_mcmc`.

    Attributes
    ----------
    draws : dict of str to ndarray, shape (chains, draws)
        Of each parameter, after the warm-up.
    mean, std, standard_error : dict of str to float
        The posterior mean and standard deviation, and the Monte Carlo error of the mean.
    r_hat : dict of str to float
        The split R-hat of ranks. It is near 1 where the chains agree.
    ess : dict of str to float
        The effective number of draws, from all chains.
    acceptance : ndarray, shape (chains,)
        The share of proposals that were taken.
    log_likelihood : ndarray, shape (chains, draws)
        The filter's estimate at each draw.
    log_likelihood_error : float
        That estimate's deviation at the posterior median. Chains mix best near 1 or under.
    n_particles : int
        In each run of the filter, as given or as chosen.
    smoothed : SmootherResult
        The signal given all the data, with a path for each draw, chain after chain.
    troubles : tuple of str
        What went wrong, with the observation that caused it. Each was a `MixingWarning`.

    Examples
    --------
    >>> from scipy import stats
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=2, level=stats.norm(), sigma=0.1, start=0)
    >>> job = signal, filtering.Counts(processes.Exponential(5)), [1, 2, 3], [9, 14, 15]
    >>> fit = filtering.particle_mcmc(*job, n_draws=400, n_warmup=50, n_chains=2, rng=1)
    >>> fit.quantile([0.05, 0.95])["level"].round(1)
    array([0.6, 1.4])
    >>> fit.forecast([4], rng=2).count_mean.round()
    array([14.])
    """

    draws: dict[str, Floats]
    mean: dict[str, float]
    std: dict[str, float]
    standard_error: dict[str, float]
    r_hat: dict[str, float]
    ess: dict[str, float]
    acceptance: Floats
    log_likelihood: Floats
    log_likelihood_error: float
    n_particles: int
    smoothed: SmootherResult
    troubles: tuple[str, ...]
    _origin: Origin

    def __post_init__(self) -> None:
        super().__post_init__()
        for values in self.draws.values():
            values.setflags(write=False)

    def quantile(self, q: ArrayLike) -> dict[str, Any]:
        """Return posterior quantiles of each parameter.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1.

        Returns
        -------
        dict of str to float or ndarray
            By the parameter's name, in the shape of `q`.
        """
        levels = finite(q, "q", 0.0, 1.0)
        return {name: np.quantile(values, levels) for name, values in self.draws.items()}

    def forecast(
        self,
        times: ArrayLike,
        *,
        exposures: ArrayLike | None = None,
        n_paths: int = 10_000,
        rng: Any = None,
    ) -> SignalForecast:
        """Forecast the signal and the counts, with the doubt about the parameters.

        Parameters
        ----------
        times : array_like
            In years, increasing, and after the data's last. Each ends an interval of counts.
        exposures : float or array_like, optional
            For `Counts`, the number at risk: one, or one for each time. By default the last.
        n_paths : int
            How many to draw. Each starts from one of the chains' draws.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        SignalForecast
            Paths of the signal and, for `Counts` and `Events`, of the counts.
        """
        return forecast_from(self._origin, times, exposures, n_paths, rng)

    def _title(self) -> str:
        n_chains, n_draws = self.log_likelihood.shape
        lines = (
            f"Posterior from {n_chains} x {n_draws:,} draws with {self.n_particles:,} particles: "
            f"{self.acceptance.mean():.0%} accepted, "
            f"log-likelihood error {self.log_likelihood_error:.2g}",
            steps_taken(self.smoothed.substeps, self.smoothed.rule),
            *(f"Trouble: {trouble}" for trouble in self.troubles),
        )
        return "\n".join(lines)

    def _columns(self) -> Columns:
        fields = {"mean": self.mean, "std": self.std, "5%": self.quantile(0.05)}
        fields |= {"95%": self.quantile(0.95), "standard_error": self.standard_error}
        fields |= {"r_hat": self.r_hat, "ess": self.ess}
        return {"parameter": list(self.draws)} | {k: list(v.values()) for k, v in fields.items()}
