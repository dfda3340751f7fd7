"""Markov chains whose generators vary in time, or at random with a factor.

Start with `MarkovChain` for transition probabilities and paths, and value `CashFlows` on it with
`reserves`. A `ConditionalChain` has rates that follow a random factor.

To get a chain from data, use `nearest_generator` for a published matrix, `estimate_generator` for
histories with exact jump times, and `fit_panel` for states that were seen only at visits.

Rows are "from" and columns "to", rates are per year, and d is the number of states.
"""

from .actions import read_rating_actions
from .cashflows import CashFlows
from .chain import MarkovChain
from .conditional import ConditionalChain
from .cycle import CycleFit, fit_cycle
from .embedding import GeneratorFit, RepairWarning, nearest_generator
from .equivalence import Equivalence, Witness, equivalent
from .estimation import GeneratorEstimate, estimate_generator
from .factor_fit import FactorFit, fit_factor
from .linear import LinearGenerator
from .martingales import MartingaleCheck, check_martingales
from .migrations import MigrationMatrix, read_migrations
from .nonparametric import TransitionEstimate, aalen_johansen
from .panels import PanelFit, fit_counts, fit_panel
from .paths import Paths
from .pathwise import present_values
from .products import product_integral
from .ratings import MigrationEstimate, RatingHistories
from .valuation import Reserves, level_premium, reserves

# isort: split
# For later packages; not public.
from ._batch import Batch as Batch
from ._batch import exponentials as exponentials
from ._by_state import law_by_state as law_by_state
from ._generators import MAX_STATES as MAX_STATES
from ._generators import valid_laws as valid_laws
from ._generators import with_diagonal as with_diagonal
from ._matrix_layout import DEFAULT_LABELS as DEFAULT_LABELS
from ._matrix_layout import WITHDRAWN_LABELS as WITHDRAWN_LABELS
from ._random_rates import RandomRates as RandomRates
from ._rates import Rates as Rates
from ._rates import Smooth as Smooth
from ._rates import as_rates as as_rates
from ._rates import combined as combined
from ._simulation import Steps as Steps
from ._simulation import joined as joined
from .actions import action_columns as action_columns
from .chain import ordered_times as ordered_times
from .chain import rates_in_order as rates_in_order
from .embedding import labelled_matrix as labelled_matrix
from .equivalence import reachable as reachable
from .products import MAX_SPAN as MAX_SPAN
from .valuation import expected_values as expected_values

__all__ = [
    "CashFlows",
    "ConditionalChain",
    "CycleFit",
    "Equivalence",
    "FactorFit",
    "GeneratorEstimate",
    "GeneratorFit",
    "LinearGenerator",
    "MarkovChain",
    "MartingaleCheck",
    "MigrationEstimate",
    "MigrationMatrix",
    "PanelFit",
    "Paths",
    "RatingHistories",
    "RepairWarning",
    "Reserves",
    "TransitionEstimate",
    "Witness",
    "aalen_johansen",
    "check_martingales",
    "equivalent",
    "estimate_generator",
    "fit_counts",
    "fit_cycle",
    "fit_factor",
    "fit_panel",
    "level_premium",
    "nearest_generator",
    "present_values",
    "product_integral",
    "read_migrations",
    "read_rating_actions",
    "reserves",
]
