"""Arrays in, arrays out: the loss lattice, scenarios, the recursion and its adjoint."""

from .clocks import Clocks
from .fewer_dates import LEAST_DATES, fewer_dates
from .gaussian import MAX_CORRELATION, GaussianRecursion, solve_correlation
from .lattice import MAX_POINTS, Lattice, find_lattice, n_points
from .layers import Layers
from .many_layers import ManyLayers
from .recursion import EXACT, AveragedRecursion, Recursion, count_law, short_law
from .scenarios import Arrivals, Scenarios, hazard_of
from .structure import Structure
from .thinning import Thinning, thinned
from .tilting import tilted
