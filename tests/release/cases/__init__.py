"""Small synthetic models and results of every kind, with the figures that each must give.

The release's build ran these same calls, so they may use only what it had. Its pickles name the
functions in `callbacks`, which must therefore stay where they are.
"""

from . import chains, copulas, counterparty, credit, filtering, life, processes, termstructure

CASES = {
    f"{module.__name__.rpartition('.')[2]}.{name}": case
    for module in (processes, chains, copulas, credit, counterparty, filtering, life, termstructure)
    for name, case in module.CASES.items()
}
