from io import StringIO

import numpy as np
import pytest

from pycmc import Curve, life

from .test_controls import flat, walk

CURVE = Curve([3.3, 60], [0.01, 0.04])
BOOK = """policy,type,sex,age,amount,term,deferred,frequency,timing,second sex,second age,reversion
A,annuity,M,65,1200,,,monthly,,,,
B,Annuity,female,70,500,10,2,4,in arrears,,,
C,term insurance,F,60,"100,000",15,,,,,,
D,annuity,M,68,1000,life,,12,arrears,F,63,50%
E,first-death annuity,M,68,1000,20,,1,,F,63,
F,reversionary annuity,M,80,1000,,,2,,F,75,
G,annuity,M,65.25,1200,,,52,,,,
H,first death insurance,M,70,1000,1,,,,M,60,
"""


def valued(text, forecast=None, **options):
    return life.value_policies(StringIO(text), forecast or flat(0.02), 0.03, **options)


def test_a_book_is_the_sum_of_its_policies():
    men, women = walk(0), walk(1)
    found = life.value_policies(StringIO(BOOK), {"male": men, "female": women}, CURVE)

    def joint(*terms, **options):
        return 1000 * men.joint_annuity(*terms, CURVE, second=women, **options).values

    both = men.survival(70, 1)[:, 1] * men.survival(60, 1)[:, 1]
    weekly = [men.annuity(age, None, CURVE, frequency=52).values for age in (65, 66)]
    truth = np.array(
        [
            1200 * men.annuity(65, None, CURVE, frequency=12).values,
            500 * women.annuity(70, 10, CURVE, deferred=2, advance=False, frequency=4).values,
            1e5 * women.term_insurance(60, 15, CURVE).values,
            joint(68, 63, None, reversion=0.5, frequency=12, advance=False),
            joint(68, 63, 20, status="first_death"),
            joint(80, 75, None, status="reversionary", frequency=2),
            900 * weekly[0] + 300 * weekly[1],
            1000 * (1 - both) * CURVE.factor(1),
        ]
    )
    assert found.policies == tuple("ABCDEFGH")
    np.testing.assert_allclose(found.values, truth.mean(axis=1), rtol=1e-7)
    ratios = found.standard_errors / (truth.std(axis=1) / np.sqrt(1000))
    assert ((ratios > 0.35) & (ratios < 1.8)).all()
    lines = BOOK.splitlines()
    his = "\n".join(lines[:2] + lines[4:])
    total = life.value_policies(StringIO(his), {"M": men, "F": women}, CURVE).total
    np.testing.assert_allclose(total.values, truth[[0, 3, 4, 5, 6, 7]].sum(axis=0), rtol=1e-7)
    assert found.total.mean == pytest.approx(found.values.sum())


def test_men_and_women_do_not_diversify_the_one_year_change():
    men, women = (walk(seed, n_paths=5000, n_years=10) for seed in (0, 1))
    book = "sex,age,amount,term\nM,80,1,10\nF,80,1,10"
    alone = men.one_year_change(men.annuity(80, 10, 0.03), rng=1).changes.std
    for correlation, times in [(1, 2), (0, 2**0.5)]:
        total = valued(book, {"M": men, "F": women}, correlation=correlation).total
        found = women.one_year_change(total, rng=1).changes.std
        assert found == pytest.approx(times * alone, rel=0.08)


@pytest.mark.parametrize("increase", ["2%", "2", "0.02"])
def test_escalation_starts_after_the_first_year_of_payments(increase):
    found = valued(f"age,amount,term,deferred,escalation\n60,100,13,3,{increase}").values
    assert found == pytest.approx(
        100 * np.exp(-0.15) * ((1.02 / np.exp(0.05)) ** np.arange(10)).sum()
    )


def test_dates_of_birth_and_frames():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"Date of birth": pd.to_datetime(["1955-01-01"]), "Sum assured": [10.0]})
    found = life.value_policies(frame, walk(), 0.03).total.values
    np.testing.assert_allclose(found, 10 * walk().term_insurance(65, None, 0.03).values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,amount\n59,1", "row 2, column 'age': '59' is outside"),
        ("age,amount\n60,1\n,1", "row 3, column 'age': the cell is empty"),
        ("age,amount\n60,1\n61,", "row 3, column 'amount': the cell is empty"),
        ("age,amount,term\n60,1,61", "forecast of 61 years"),
        ("age,amount,term\n60,1,2.5", "whole years"),
        ("age,amount,term,deferred\n60,1,5,5", "counts from now"),
        ("age,amount,guarantee\n60,1,5", "'guarantee' is not understood"),
        ("age,amount,type\n60,1,endowment", "'endowment' is not understood"),
        ("age,amount,frequency\n60,1,-1", "'-1' is not understood"),
        ("age,amount,spouse age\n60,1,61", "there is a second life"),
        ("age,amount,reversion\n60,1,50", "needs a second age"),
        ("age,amount,escalation\n60,1,3\n60,1,0.03", "a decimal among percents"),
        ("id,age,amount\nA,60,1\nA,61,1", "repeats row 2"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        valued(text)


def test_every_column_is_accounted_for():
    with pytest.warns(UserWarning, match="not used: 'sex', 'postcode'"):
        valued("age,sex,amount,postcode\n60,M,1,N1")
    with pytest.raises(ValueError, match="'X' is not understood; give one of 'M'"):
        valued("age,sex,amount\n60,X,1", {"M": flat(0.02)})
