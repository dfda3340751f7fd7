import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pycmc.credit import CommonShockModel, Tranche, load_model, price, save_model

from ..oracles import small_model

SAMPLE = Path(__file__).with_name("samples") / "model_v1.json"
SAMPLE_2 = SAMPLE.with_name("model_v2.json")


def test_a_model_survives_exactly(tmp_path):
    model = small_model("partial")
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert loaded.own_rates == model.own_rates
    assert_array_equal(*(m.loss_distribution(4).probabilities for m in (loaded, model)))


def test_format_version_1_opens_whole():
    model = load_model(SAMPLE, with_discount=False)
    assert model.pool.names == ("Ærø", "=B", "C")
    assert str(model.pool.trade_date) == "2025-11-19"
    assert (model.pool.scale, model.max_points) == (pytest.approx(0.9), 1000)
    assert_allclose(model.own_rates.rate(4), [0.027 - 0.008, 0.018 - 0.013, 0.009 - 0.002])


def test_format_version_2_opens_whole():
    model = load_model(SAMPLE_2, with_discount=False)
    assert (model.pool.defaulted, model.fitted_maturities) == ({"9": 0.125}, (3.0, 5.0))
    assert [str(day) for day in model.pool.holidays] == ["2026-06-19"]
    assert model.pool.par_cds(5.1, names=[0])[0].name == model.pool.names[1]
    assert_allclose(model.shock_recovery.rates[:2], 0.1)
    assert_allclose(model.ordinary_recovery[:2], [0.4 + 0.3 / 9, 0.4 + 0.3 / 4])


def test_the_saved_curve_is_returned_on_request_and_never_dropped_in_silence(tmp_path):
    model, path, tranche = small_model("nested"), tmp_path / "model.json", Tranche(0, 0.1, 5)
    save_model(model, path, discount=0.03)
    loaded, discount = load_model(path, with_discount=True)
    assert price(loaded, tranche, discount).value == price(model, tranche, 0.03).value
    with pytest.warns(UserWarning, match="with_discount=True"):
        load_model(path)
    save_model(model, path)
    with pytest.raises(ValueError, match="saved without a discount curve"):
        load_model(path, with_discount=True)


def test_a_later_version_is_refused(tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(SAMPLE.read_bytes()) | {"version": 99}))
    with pytest.raises(ValueError, match="format version 99"):
        load_model(tmp_path / "m.json")


JUNK = st.sampled_from([None, "x", -1, 1e400, [], {}, [[]], [None], True, 10**400, {"a": 1}])


@given(st.data())
def test_a_damaged_file_loads_or_is_named(tmp_path, drawn):
    node = document = json.loads(drawn.draw(st.sampled_from([SAMPLE, SAMPLE_2])).read_bytes())
    while True:
        key = drawn.draw(
            st.sampled_from(list(node if isinstance(node, dict) else range(len(node))))
        )
        if not (isinstance(node[key], dict | list) and node[key]) or drawn.draw(st.booleans()):
            break
        node = node[key]
    node[key] = drawn.draw(JUNK)
    text = json.dumps(document)
    (tmp_path / "m.json").write_text(text[: drawn.draw(st.sampled_from([None, None, 200]))])
    try:
        outcome = load_model(tmp_path / "m.json", with_discount=False)
    except ValueError as error:
        outcome = str(error)
    assert isinstance(outcome, CommonShockModel) or "m.json" in outcome
