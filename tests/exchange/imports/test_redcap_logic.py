"""Each translation is run by the real form engine, and must give what REDCap gives."""

from datetime import date

import pytest

from exchange.imports.drafting import FormDraft
from exchange.imports.redcap.fields import RedcapField, question_for
from exchange.imports.report import Report
from forms_library.checker import check_answers

FIELDS = [
    *(RedcapField(name, "text", validation="number") for name in "abc"),
    RedcapField("born", "text", validation="date_dmy"),
    RedcapField("seen", "text", validation="date_ymd"),
    RedcapField("at", "text", validation="datetime_ymd"),
    RedcapField("sex", "radio", choices="0, Female | 1, Male"),
    RedcapField("grade", "dropdown", choices="01, One | 2.5, More, or less | na, Not asked"),
    RedcapField("race", "checkbox", choices="1, One | 12, Twelve | other, Other"),
    RedcapField("smokes", "yesno"),
    RedcapField("word", "text"),
    *(RedcapField(name, "text", validation="time") for name in ("start", "end")),
]


def run(result, answers):
    form = FormDraft("Form", Report())
    form.elements += [question_for(field, form) for field in (*FIELDS, result)]
    checked = check_answers(form.definition(), answers, today=date(2026, 5, 22))
    assert form.report.untranslated == []
    assert checked.valid
    return checked


@pytest.mark.parametrize(
    ("logic", "answers", "expected"),
    [
        ("round(([a]*10000)/(([b])^(2)),1)", {"a": 70, "b": 175}, 22.9),
        ("[a]*10000/[b]^2", {"a": 70}, None),
        ("[a] + [b]", {"a": 0, "b": 0}, 0),
        ("[a] / [b]", {"a": 1, "b": 0}, None),
        ("[a] - ([b] - [c]) - -1", {"a": 1, "b": 2, "c": 4}, 4),
        ("-[a]^2", {"a": 3}, -9),
        ("sum([a], [b], [c])", {"b": 2}, 2),
        ("sum([a], [b])", {}, None),
        ("mean([a], [b], [c])", {"a": 1, "c": 2}, 1.5),
        ("min([a], [b]) + max([b], [c])", {"a": 4, "c": -1}, 3),
        ("round(stdev([a], [b], [c]), 3)", {"a": 2, "c": 4}, 1.414),
        ("median([a], [b], [c])", {"a": 9, "b": 1, "c": 4}, 4),
        ("median([a], [b], [c], 9)", {"a": 9, "c": 4}, 9),
        ("median([a], [b], [c])", {"a": 9, "c": 4}, 6.5),
        ("rounddown([a], 1) + roundup([b])", {"a": -1.25, "b": 2.01}, 1.7),
        ("rounddown([a], -1) + roundup([b], -2)", {"a": 127, "b": 101}, 320),
        ("rounddown([a], -1)", {"a": -121}, -130),
        ('datediff([end], [start], "m", true)', {"start": "08:15", "end": "09:45"}, -90),
        ("roundup([a], 2)", {"a": 1.15}, 1.15),
        ("abs([a]) + sqrt([b]) + mod([c], 4)", {"a": -2, "b": 9, "c": 7}, 8),
        ("sqrt([a])", {"a": -1}, None),
        ('if([a] > 1, [b], "")', {"a": 2, "b": 5}, 5),
        ('if([a] > 1, [b], "")', {"a": 0, "b": 5}, None),
        ("if([a] < 5, 4 - [a], 0)", {}, 0),
        ('if([a] = "", [b], [c]) * 2', {"a": 1, "b": 5}, None),
        ("[sex] + [smokes] + [race(12)] + [race(1)]", {"sex": 1, "smokes": 0, "race": [12]}, 2),
        ("[grade] + 1", {"grade": "01"}, 2),
        ("[grade] * 2", {"grade": "2.5"}, 5),
        ("[grade] + 1", {"grade": "na"}, None),
        ("[word] + 1", {"word": "12"}, 13),
        ("[word] + 1", {"word": "twelve"}, None),
        ("if([a] > 1, [b], NaN)", {"a": 0, "b": 5}, None),
        ('datediff([at], "today", "h", true)', {"at": "2026-05-22T06:00"}, -6),
        ('datediff([at], "today", "h", true)', {"at": "2026-05-21T18:00"}, 6),
        ('datediff("today", [at], "h", true)', {"at": "2026-05-22T06:00"}, 6),
        ('datediff([at], [seen], "h", true)', {"at": "2026-01-01T06:00", "seen": "2026-01-01"}, -6),
        ('rounddown(datediff([born], "today", "y", "dmy"))', {"born": "1980-05-23"}, 45),
        ('datediff([seen], [born], "d")', {"born": "2026-01-01", "seen": "2026-04-01"}, 90),
        ('datediff([seen], [born], "d", true)', {"born": "2026-01-01", "seen": "2026-04-01"}, -90),
        ('round(datediff([born], "01-04-2026", "M", "dmy"), 3)', {"born": "2026-01-01"}, 2.957),
        ('datediff([seen], [at], "h")', {"seen": "2026-01-01", "at": "2026-01-02T06:30"}, 30.5),
        ('datediff([seen], [born], "d")', {"seen": "2026-04-01"}, None),
    ],
)
def test_calculations(logic, answers, expected):
    assert run(RedcapField("result", "calc", choices=logic), answers).data.get("result") == expected


@pytest.mark.parametrize(
    ("logic", "shown", "hidden"),
    [
        ('[sex] = "0"', {"sex": 0}, {}),
        ("[sex] <> 1", {}, {"sex": 1}),
        ("[smokes] = '0'", {"smokes": 0}, {}),
        ("[a] < 5", {"a": 0}, {}),
        ("[a] = ''", {}, {"a": 0}),
        ("[a] != '' AND [a] >= '10'", {"a": 10}, {"a": 9}),
        ("[a] = 1 or [b] = 1 and [c] = 1", {"a": 1}, {"b": 1}),
        ("[race(1)] = '1'", {"race": [1]}, {"race": [12]}),
        ("[race(other)] = '0'", {}, {"race": ["other"]}),
        ("[grade] = '1'", {"grade": "01"}, {"grade": "na"}),
        ('[word] = "it\'s" # a comment', {"word": "it's"}, {"word": "it"}),
        ("[a] = [b]", {}, {"a": 0}),
        ('[seen] > "2026-01-31" && !([a] > 1)', {"seen": "2026-02-01"}, {"seen": "2026-01-31"}),
    ],
)
def test_branching(logic, shown, hidden):
    field = RedcapField("result", "text", branching=logic)
    assert "result" in run(field, shown).visible
    assert "result" not in run(field, hidden).visible


@pytest.mark.parametrize(
    ("validation", "day"), [("datetime_seconds_ymd", "2026-01-01T"), ("time_hh_mm_ss", "")]
)
def test_a_limit_keeps_its_seconds(validation, day):
    field = RedcapField("result", "text", validation=validation, maximum=f"{day.replace('T', ' ')}17:00:30")
    warned = [bool(run(field, {"result": f"{day}17:00:{second}"}).warnings) for second in (30, 31)]
    assert warned == [False, True]


def test_calculated_text():
    field = RedcapField("result", "text", annotation="@CALCTEXT(if([race(1)] || [a] > 1, 'Yes :)', 'No'))")
    assert [run(field, answers).data["result"] for answers in ({"a": 2}, {})] == ["Yes :)", "No"]


@pytest.mark.parametrize(
    ("tag", "answers", "expected"),
    [
        ("@CALCTEXT(if([a] > 1, '01', '02'))", {"a": 2}, "01"),
        ("@CALCDATE([seen], [a] * 7, 'd')", {"seen": "2026-02-25", "a": 1}, "2026-03-04"),
        ("@CALCDATE([seen], [a] * 7, 'd')", {"seen": "2026-02-25", "a": 0}, "2026-02-25"),
        ("@CALCDATE([seen], [a] * 7, 'd')", {"seen": "2026-02-25"}, None),
    ],
)
def test_calculated_codes_and_dates(tag, answers, expected):
    assert run(RedcapField("result", "text", annotation=tag), answers).data.get("result") == expected


def test_a_copy_of_an_identifying_answer_identifies():
    form = FormDraft("Form", Report())
    fields = (
        RedcapField("again", "text", annotation="@CALCTEXT([copy])"),
        RedcapField("copy", "text", annotation="@CALCTEXT([born])"),
        RedcapField("born", "text", validation="date_ymd", identifier=True),
        RedcapField("age", "calc", choices="datediff([born], '2026-01-01', 'y')"),
    )
    form.elements += [question_for(field, form) for field in fields]
    assert [each.get("identifying") for each in form.definition()["elements"]] == [True, True, True, None]


@pytest.mark.parametrize(
    ("logic", "cause"),
    [
        ("[elsewhere] = 1", "not a field of this form"),
        ("[week_1_arm_1][a] = 1", "another visit"),
        ("log([a]) > 1", "no function like log()"),
        ("[word] > ''", "with a blank"),
        ("[word] >= '2020-01-01'", "is no number"),
        ("([a] = 1", "bracket is not closed"),
        ("[race(9)] = 1", "not one of that field's boxes"),
        ("(" * 500 + "1" + ")" * 500, "nested too deeply"),
    ],
)
def test_logic_that_cannot_be_translated_is_kept_and_listed(logic, cause):
    form = FormDraft("Form", Report())
    fields = (*FIELDS, RedcapField("result", "text", branching=logic, required=True))
    form.elements += [question_for(field, form) for field in fields]
    question = form.definition()["elements"][-1]
    assert question == {
        "type": "text",
        "name": "result",
        "oid": "result",
        "sourceLogic": f"Shown if: {logic}",
    }
    assert [(each.field, cause in each.cause) for each in form.report.untranslated] == [("result", True)]


def test_calculations_that_depend_on_each_other_leave_a_usable_form():
    form = FormDraft("Form", Report())
    fields = (RedcapField("x", "calc", choices="[y] + 1"), RedcapField("y", "calc", choices="[x] + 1"))
    form.elements += [question_for(field, form) for field in fields]
    assert sorted(question["type"] for question in form.definition()["elements"]) == ["expression", "text"]
    assert "depends on itself" in form.report.untranslated[0].cause
