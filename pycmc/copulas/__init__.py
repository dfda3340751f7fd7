"""Markov copulae: dependence between chains that leaves each one's own law as it is.

Fit each obligor or insured alone with `pycmc.chains`, then join them with `common_jumps` or
`contagion`. `claims` and `premiums` value the pool, and `consistency` checks whether a component
of any joint chain is a Markov chain by itself.
"""

from .checks import Consistency, consistency
from .decomposition import Decomposition, decompose
from .joint import ConditionalJointChain, JointChain
from .jumps import CommonJump
from .paths import JointPaths
from .pools import Premiums, claims, premiums
from .strong import common_jumps, independent, perfect
from .weak import contagion, weak_pair

__all__ = [
    "CommonJump",
    "ConditionalJointChain",
    "Consistency",
    "Decomposition",
    "JointChain",
    "JointPaths",
    "Premiums",
    "claims",
    "common_jumps",
    "consistency",
    "contagion",
    "decompose",
    "independent",
    "perfect",
    "premiums",
    "weak_pair",
]
