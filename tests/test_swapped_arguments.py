import inspect
import warnings

import pytest

from pycmc._random import check_not_swapped


class Model:
    end = 10.0

    @check_not_swapped(1e6)
    def paths_first(self, n_paths, horizon, rng=None):
        return n_paths, horizon

    @check_not_swapped(lambda model: model.end)
    def horizon_first(self, horizon, n_paths, rng=None):
        return n_paths, horizon


@pytest.mark.parametrize(("horizon", "n_paths"), [(5, 2_000_000), (0.5, 1000), (5.0, 10**7)])
def test_a_swap_is_refused_with_the_call_that_was_meant(horizon, n_paths):
    meant = rf"swapped.*\(n_paths={n_paths}, horizon={horizon}\)"
    with pytest.raises(ValueError, match=meant):
        Model().paths_first(horizon, n_paths)
    with pytest.raises(ValueError, match=meant):
        Model().horizon_first(n_paths, horizon)


@pytest.mark.parametrize("given", [(5, 1000), (5, 10000), (1, 10000), (5.0, 200), (5, 1e5)])
def test_a_legal_but_unlikely_call_warns_at_the_caller(given):
    with pytest.warns(UserWarning, match="swapped") as caught:
        assert Model().paths_first(*given) == given
    assert caught[0].filename == __file__


def test_plausible_calls_and_keywords_pass_in_silence():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for given in (10000, 5), (1, 1e5), (5, 100), (1e4, 360), (500, 3650), (None, 5), (0, 5):
            assert Model().paths_first(*given) == given
        assert Model().paths_first(5, horizon=10000) == (5, 10000)
        assert Model().horizon_first(10, 2) == (2, 10)
    assert list(inspect.signature(Model().horizon_first).parameters) == [
        "horizon",
        "n_paths",
        "rng",
    ]
