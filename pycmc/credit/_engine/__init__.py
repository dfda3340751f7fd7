"""Arrays in, arrays out: the loss lattice, scenarios, the recursion and its adjoint."""

from .clocks import Clocks
from .lattice import MAX_POINTS, Lattice, find_lattice, n_points
from .layers import Layers
from .recursion import EXACT, AveragedRecursion, Recursion, count_law
from .scenarios import Scenarios
from .structure import Structure
