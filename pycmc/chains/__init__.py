"""Markov chains whose generators vary in time, or at random with a factor."""

from .cashflows import CashFlows
from .chain import MarkovChain
from .conditional import ConditionalChain
from .embedding import GeneratorFit, RepairWarning, nearest_generator
from .equivalence import Equivalence, Witness, equivalent
from .estimation import GeneratorEstimate, estimate_generator
from .linear import LinearGenerator
from .martingales import MartingaleCheck, check_martingales
from .migrations import MigrationMatrix, read_migrations
from .paths import Paths
from .pathwise import present_values
from .products import product_integral
from .valuation import Reserves, level_premium, reserves

__all__ = [
    "CashFlows",
    "ConditionalChain",
    "Equivalence",
    "GeneratorEstimate",
    "GeneratorFit",
    "LinearGenerator",
    "MarkovChain",
    "MartingaleCheck",
    "MigrationMatrix",
    "Paths",
    "RepairWarning",
    "Reserves",
    "Witness",
    "check_martingales",
    "equivalent",
    "estimate_generator",
    "level_premium",
    "nearest_generator",
    "present_values",
    "product_integral",
    "read_migrations",
    "reserves",
]
