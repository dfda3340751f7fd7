from datetime import date

import numpy as np

from pycmc import Curve, counterparty, credit, plot

from .hardening.entries import LOSSES, NAMES


def test_the_exposure_is_drawn_in_basis_points():
    profile = counterparty.exposure(NAMES, 2, 0.6, 0.018, [0.5, 1])
    np.testing.assert_allclose(
        plot.exposure(profile).lines[1].get_ydata(), 1e4 * profile.at_default
    )


def test_the_evolution_is_that_of_the_chosen_path():
    drawn = plot.evolution(LOSSES, 0.25, path=3).patches[2].get_data().values
    np.testing.assert_allclose(drawn, 100 * LOSSES.forwards(0.5)[1][3, :, 1])


def test_a_dated_skew_is_labelled_by_its_date():
    pool = credit.Portfolio(Curve([5], [[0.01]] * 10), trade_date=date(2025, 12, 9))
    ax = plot.skew(credit.BaseCorrelations(pool, [0.03, 0.07], [0.2, 0.3], date(2030, 12, 20)))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["2030-12-20"]


def test_the_hedge_of_a_book_is_labelled_in_currency():
    pool = credit.Portfolio(Curve([5], [[0.01], [0.02]]))
    model, tranche = credit.CommonShockModel(pool), credit.Tranche(0, 0.3, 5, 0.05)
    for hedged, unit in (tranche, "per unit"), (credit.Book({tranche: 1e6}), "in currency"):
        assert unit in plot.hedge(credit.hedge(model, hedged, pool.par_cds(5))).get_ylabel()
