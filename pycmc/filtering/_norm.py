"""The intensity of Baños et al., which reads a signal's unknown parameters too."""

from dataclasses import dataclass

from .._checks import number


@dataclass(frozen=True)
class Norm:
    r"""An intensity in proportion to the 1-norm of the signal and its unknown parameters.

    It stands where an observation takes a link, but cannot be called.

    Parameters
    ----------
    scale : float
        The intensity per year at a norm of 1; not negative.

    Notes
    -----
    .. math:: \lambda = \text{scale} \, \Big( \sum_j |X_j| + \sum_k |\theta_k| \Big)

    The second sum is over the parameters that have priors, apart from the start.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equation (73).

    Examples
    --------
    A signal that stays at -2 gives 2 events a year, so a year without any has a chance of exp(-2):

    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0, level=0, sigma=0, start=-2)
    >>> found = filtering.particle_filter(signal, filtering.Events(filtering.Norm(1)), [1], [])
    >>> round(found.log_likelihood, 6)
    -2.0
    """

    scale: float = 1.0

    def __post_init__(self) -> None:
        self.__dict__["scale"] = number(self.scale, "scale", 0.0)
