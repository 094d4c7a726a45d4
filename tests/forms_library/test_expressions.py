from datetime import date

import pytest

from forms_library.expressions import evaluate, holds, references, syntax_problem
from tests.forms_library.examples import TODAY
from vcflow.common.refusals import Refusal

VALUES = {
    "screening": {"eligibility": {"IEYN": "Y", "AGE": 40}, "date": date(2026, 5, 1)},
    "zero": 0,
    "no": False,
    "space": " ",
    "year": "2019",
    "month": "2019-03",
    "day": "2019-03-05",
    "instant": "2019-03-05T10:00",
    "AE": [{"_id": "a", "GRADE": 2, "SER": "Y"}, {"_id": "b", "GRADE": 3}],
}


@pytest.mark.parametrize(
    ("expression", "outcome"),
    [
        ("{screening.eligibility.IEYN} = 'Y'", True),
        ("{SCREENING.eligibility.age} < 18", False),
        ("{screening.date} < today()", True),
        ("{zero} = 0 and {no} = false", True),
        ("{blank} > 1", None),
        ("{blank} != 1", None),
        ("{space} = 'x'", None),
        ("{screening.vitals.SYSBP} + 1 < 5", None),
        ("sum({zero}, {blank}) = 0", None),
        ("1 / {zero} < 1", None),
        ("{blank} anyof [1, 2]", None),
        ("{blank} empty and {zero} notempty", True),
        ("{blank} > 1 or {zero} = 0", True),
        ("{blank} > 1 or {zero} = 1", None),
        ("{blank} > 1 and {zero} = 1", False),
        ("{blank} > 1 and {zero} = 0", None),
        ("!({blank} > 1)", None),
        ("iif({blank} empty, 1, {blank}) = 1", True),
        ("{year} < '2020-01-01'", True),
        ("{year} > {day}", None),
        ("{year} <= {month}", None),
        ("{month} = {day}", None),
        ("{month} = '2019-03'", True),
        ("{month} = '2019-04-01'", False),
        ("{month} <= '2019-03-31'", True),
        ("{instant} <= {day}", True),
        ("age({year}) >= 6", True),
        ("age({year}) >= 7", None),
        ("dateDiff({month}, {day}) > 1", None),
        ("dateDiff({month}, {day}) < 31", True),
        ("{day} < dateAdd({day}, 1)", True),
        ("countInArray({AE}, 'GRADE', {SER} = 'Y') = 1", True),
        ("{AE[1].GRADE} = 3 and {AE.length} = 2", True),
    ],
)
def test_a_condition_is_true_false_or_open(expression, outcome):
    assert holds(expression, VALUES, today=TODAY) is outcome


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("{screening.eligibility.AGE} / 16", 2.5),
        ("dateAdd({day}, 30)", "2019-04-04"),
        ("today(-1)", "2026-05-21"),
        ("maxInArray({AE}, 'GRADE')", 3),
        ("1 / {zero}", None),
        ("dateDiff({year}, {day})", None),
    ],
)
def test_an_expression_has_a_value(expression, value):
    assert evaluate(expression, VALUES, today=TODAY) == value


def test_references_are_listed_once_as_written():
    expression = "{a.B.c} > 1 and {a.B.c} < {d} or countInArray({AE}, 'T', {SER} = '{text}') > 0"
    assert references(expression) == ["a.B.c", "d", "AE"]


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("{a} >", "at its end"),
        ("{a} > 1 annd {b}", "at “annd {b}” (character 9)"),
        ("({a} + 1 * 2", "does not close"),
        ("bmi({a})", "no function “bmi”"),
        ("(" * 3000 + "1" + ")" * 3000, "nested too deeply"),
        (" ", "is needed"),
    ],
    ids=lambda text: text[:20],
)
def test_a_broken_expression_names_its_fault_and_is_never_run(expression, cause):
    assert cause in syntax_problem(expression)
    with pytest.raises(Refusal):
        holds(expression, {}, today=TODAY)
    assert syntax_problem("{a} = '('") is None


def test_a_very_small_number_is_not_rounded_away():
    values = {"tiny": 1.5e-7}
    results = [evaluate(text, values, today=TODAY) for text in ("{tiny} * 2", "{tiny} + 0.5", "0.1 + 0.2")]
    assert results == [3e-7, 0.50000015, 0.3]
