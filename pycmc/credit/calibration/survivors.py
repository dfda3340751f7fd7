"""A seasoned pool is fitted as the pool of its survivors. Models pass between the two here."""

import numpy as np

from ..._frozen import changed, core_of
from ..market import Portfolio, survivors, with_the_defaulted
from ..models import CommonShockModel


def on_survivors(model: CommonShockModel) -> CommonShockModel:
    """Return the same shocks on the names that have not defaulted."""
    return _on(survivors(model.pool), model) if model.pool.defaulted else model


def on_whole_pool(model: CommonShockModel, whole: Portfolio) -> CommonShockModel:
    """Return a model of the survivors as one of the `whole` pool."""
    return _on(with_the_defaulted(model.pool, whole), model) if whole.defaulted else model


def _on(pool: Portfolio, model: CommonShockModel) -> CommonShockModel:
    names, shocks = np.array(model.pool.names, dtype=object), []
    for shock, hits in zip(model.shocks, core_of(model).hits, strict=True):
        if (struck := hits > 0).any():
            hit = hits[struck] if np.ndim(shock.hit) else shock.hit
            shocks.append(changed(shock, names=tuple(names[struck]), hit=hit))
    return CommonShockModel(pool, shocks, fitted_maturities=model.fitted_maturities)
