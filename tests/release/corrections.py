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
    # The default mortality model starts from a fitted surface, not from the last year's rates,
    # carries cohort effects forward, and leaves passing years out of its trend.
    "life.model:improvement": [15, 0.01688656678161, 0.01491519182194, 0.01573996698954],
    "life.model:improvement_std": [15, 0.00224653322517, 0.001976837940414, 0.002008374301634],
    "life.model:forecast": [480, 0.01099260914925, 0.01092282748524, 0.01092537472065],
    "life.forecast:rates": [480, 0.01099260914925, 0.01092282748524, 0.01092537472065],
    "life.forecast:quantile": [80, 0.01087463520785, 0.01090131645067, 0.01082643207587],
    "life.forecast:annuity": [12, 3.74048116008, 3.695963740884, 3.636106540611],
    "life.forecast:insurance": [12, 0.03173231543239, 0.03148802830029, 0.0311231692251],
    "life.forecast:expectancy": [12, 20.050996053, 19.78892661473, 19.52167022271],
    # The sets of names that a partial shock hits are other draws from the same strata.
    "credit.wide:variance": [0.05238761556264, 0.003491861008736],
    "credit.sampled_hedge:residual_variance": [0.05238761556264, 0.003491861008736],
    "credit.sampled_hedge:standard_error": [3.821885128051e-08, 8.379970106726e-08],
    "credit.sampled_hedge:unhedged_variance": [0.06823509299446, 0.004647667275452],
}
