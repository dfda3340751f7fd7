import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from pycmc.chains import MarkovChain
from pycmc.copulas import CommonJump, common_jumps, independent

RATES = np.random.default_rng(0).random((10, 4, 4)) / 20
RATES[:, range(4), range(4)] -= RATES.sum(axis=-1)
LAW = np.random.default_rng(1).dirichlet(np.ones(4**10))


def scipy_law():
    q = sparse.csr_array(RATES[0].T)
    for rates in RATES[1:]:
        q = sparse.kronsum(rates.T, q, format="csr")
    return expm_multiply(q, LAW)


def test_a_million_states(race):
    chains = [MarkovChain(rates) for rates in RATES]
    race(lambda: independent(chains).propagate(LAW, 0, 1), {"SciPy": (scipy_law, 5)})


def test_a_million_states_with_common_jumps(race):
    """The peer still has independent components: these jumps would fill its matrix."""
    joint = common_jumps(
        [MarkovChain(rates) for rates in RATES], CommonJump(share=0.5, moves="down")
    )
    race(lambda: joint.propagate(LAW, 0, 1), {"SciPy, no jumps": (scipy_law, 5)})


def test_memory_of_a_million_states(peak_megabytes):
    code = """
import numpy as np
from pycmc import chains, copulas
chain = chains.MarkovChain(0.03 - 0.12 * np.eye(4))
copulas.common_jumps([chain] * 10, copulas.CommonJump(share=0.5)).probabilities(1)
"""
    assert peak_megabytes(code) < 200
