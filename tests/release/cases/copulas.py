import numpy as np

from pycmc import chains, copulas, processes

from .case import Case
from .chains import flows
from .processes import economy

LOSE, FIND = [[-1, 1], [0, 0]], [[0, 0], [1, -1]]


def person(back=0.5):
    return chains.MarkovChain([[-0.3, 0.3], [back, -back]])


def staff(n, back=0.5):
    terms = [(processes.Exponential(0.3), LOSE), (back, FIND)][: 2 if back else 1]
    return [chains.ConditionalChain(chains.LinearGenerator(terms), economy(), [0, 1, 2])] * n


def layoffs():
    return copulas.CommonJump(share=0.5, moves="down", hit=0.6)


def pool():
    return copulas.common_jumps(staff(3), layoffs())


def contagious():
    return copulas.contagion(staff(2, back=0), strength=2)


def pair():
    return copulas.weak_pair(0.25, 0.5, 0.125)


def own_conditional():
    rates = np.kron(LOSE, np.eye(2)) + np.kron(np.eye(2), LOSE)
    generator = chains.LinearGenerator([(processes.Exponential(0.3), rates)])
    return copulas.ConditionalJointChain(generator, (2, 2), economy(), [0, 1, 2])


def ends(joint):
    return joint.simulate(n_paths=30, horizon=2, rng=1).components_at(2)


def claims(joint):
    return copulas.claims(joint, flows(), n_paths=30, discount=0.02, rng=1)


def joint(make):
    return Case(
        make,
        probabilities=lambda j: j.probabilities(1.5),
        transition=lambda j: j.transition(0, 1),
        marginal=lambda j: j.marginal(0).probabilities(1),
        paths=ends,
        claims=claims,
    )


def random_joint(make):
    return Case(
        make,
        probabilities=lambda j: j.probabilities(2, n_paths=20, rng=1),
        paths=ends,
        claims=claims,
    )


CASES = {
    "independent": joint(lambda: copulas.independent([person(), person(0.2)])),
    "common_jumps": joint(lambda: copulas.common_jumps([person()] * 3, layoffs())),
    "perfect": joint(lambda: copulas.perfect(person(), 2)),
    "contagion": joint(lambda: copulas.contagion([person(0)] * 2, strength=1, horizon=2)),
    "weak_pair": joint(pair),
    "own": joint(lambda: copulas.JointChain(copulas.perfect(person(), 2).generator(), (2, 2))),
    "random_independent": random_joint(lambda: copulas.independent(staff(2))),
    "random_common_jumps": random_joint(pool),
    "random_perfect": random_joint(lambda: copulas.perfect(staff(1)[0], 2)),
    "random_contagion": random_joint(contagious),
    "random_own": random_joint(own_conditional),
    "common_jump": Case(
        layoffs, law=lambda jump: copulas.common_jumps([person()] * 2, jump).probabilities(1)
    ),
    "paths": Case(
        lambda: pool().simulate(n_paths=20, horizon=2, rng=1),
        component=lambda p: p.component(1).occupation_times(),
        whole=lambda p: p.occupation_times(),
    ),
    "premiums": Case(
        lambda: copulas.premiums(
            contagious(), 0, flows(), 0.02, now=1, history=[0, 0.1], n_paths=20, rng=1
        )
    ),
    "consistency": Case(
        lambda: copulas.consistency(pair(), 0, horizon=1),
        verdicts=lambda c: [c.algebraic, c.strong, c.weak],
        generator=lambda c: c.generator(0.5),
    ),
    "decomposition": Case(lambda: copulas.decompose(pair(), 1)),
}
