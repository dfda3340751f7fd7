"""Figures that differ from the release's on purpose.

Give each one line: its test id, the numbers that the failing test prints, and why as a comment.
"""

CORRECTED: dict[str, list[float]] = {
    # Names' and cohorts' rates stood still through each step, which left too little variance.
    "termstructure.name_market:forwards": [
        720,
        0.00143820071418,
        0.02346165386983,
        -0.0008231107464931,
    ],
    "termstructure.mortality_market:forwards": [
        480,
        0.04037501673118,
        0.04021077326304,
        0.04026386689866,
    ],
    "termstructure.name_paths:defaults": [
        180,
        -0.9677811651081,
        -0.9788825464092,
        -0.9508286337216,
    ],
    "termstructure.mortality_paths:survivor_bond": [
        30,
        1.8332085676,
        1.844419061451,
        1.845922044396,
    ],
    "termstructure.mortality_paths:q_forward": [
        30,
        0.001941789995867,
        0.001892293405618,
        0.001900555193967,
    ],
}
