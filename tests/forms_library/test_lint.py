import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forms_library.lint import lint_definition
from tests.forms_library.examples import EVERY_TYPE, calculation, check, form, number, rows, text
from tests.reference import reference_file


def html(content):
    return {"type": "html", "name": "note", "html": content}


def choice(**settings):
    return {"type": "dropdown", "name": "X", "choices": ["A"], **settings}


def test_a_sound_form_has_no_problems():
    assert lint_definition(EVERY_TYPE) == []


@pytest.mark.parametrize(
    "definition", [None, [], "form", {}, {"elements": []}, {"elements": 5}, {"pages": [1]}]
)
def test_what_is_no_form_is_an_error(definition):
    assert [problem.severity for problem in lint_definition(definition)] == ["error"]


ERRORS = [
    ({"name": "X"}, "type", 'needs a "type"'),
    ({"type": "txet", "name": "X"}, "type", "no question type “txet”"),
    ({"type": "signaturepad", "name": "X"}, "type", "not supported"),
    ({"type": "slider", "name": "X", "sliderType": "range"}, "sliderType", "not supported"),
    ({"type": "slider", "name": "X", "maxValueExpression": "{A}"}, "maxValueExpression", "fixed"),
    ({"type": "rating", "name": "X", "rateMax": 100}, "rateMax", "Use a slider"),
    ({"type": "text"}, "name", "name is needed"),
    (text("a"), "name", "already used at elements[0]"),
    (text("X/Y"), "name", "cannot be a name"),
    (text("_id"), "name", "cannot be a name"),
    (text("X-Missing"), "name", "reserved"),
    (text("X", visibleIf="{A} >"), "visibleIf", "cannot be read"),
    (text("X", visibleIf="{NOPE} = 1"), "visibleIf", "no field {NOPE}"),
    (text("X", visibleIf="{A.B} = 1"), "visibleIf", "no field {A.B}"),
    (text("X", visibleIf="{panel.A} = 1"), "visibleIf", "no field {panel.A}"),
    (text("X", requiredIf="nope({A})"), "requiredIf", "no function"),
    (text("X", isRequired="yes"), "isRequired", "true or false"),
    (text("X", validators=[{"type": "regex", "regex": "^($"}]), "validators[0].regex", "cannot be read"),
    (text("X", validators=[{"type": "range"}]), "validators[0].type", "no validator"),
    (number("X", min=5, max=1), "min", "No answer can be"),
    (calculation("X", "iif({X} notempty, {X} + 1, 0)"), "expression", "depends on itself"),
    (
        rows("X", text("T"), text("U", visibleIf="{T} = 1")),
        "templateElements[1].visibleIf",
        "write {panel.T}",
    ),
    (rows("X", text("T"), visibleIf="countInArray({X}, 'U') > 0"), "visibleIf", "no field “U”"),
    (choice(choicesByUrl={"url": "/choices"}), "choicesByUrl", "network"),
    (choice(choices=[]), "choices", "no choices"),
    (choice(choices=[1, "1"]), "choices", "2 times"),
    (choice(defaultValue="B"), "defaultValue", "not one of the choices"),
    (html("<script>1</script>"), "html", "<script>"),
    (html("<p onclick='1'>x</p>"), "html", "onclick"),
    (html("<a href=' JavaScript:1'>x</a>"), "html", "link"),
    (html({"de": "<img src='/x.png'>"}), "html", "embedded"),
]
WARNINGS = [
    (calculation("X", "70 / {A} ^ 2"), "expression", "iif({A} notempty"),
    (calculation("X", "iif({A} notempty or {B} notempty, {A} + 1, '')"), "expression", "A blank {A}"),
    (calculation("X", "sum({A}, {B})"), "expression", "{A} or {B}"),
    (calculation("X", "dateDiff({A}, {B})"), "expression", "no sign"),
    (calculation("X", "dateDiff({A}, {B}, 'weeks')"), "expression", "returns years"),
    (text("X", visibleIf="A > 3"), "visibleIf", "write {A}"),
    (text("X", isRequierd=True), "isRequierd", "not a property"),
    (text("X", enableIf="{A} = 1"), "enableIf", "keeps its answer"),
]


@pytest.mark.parametrize(
    ("severity", "element", "place", "cause"),
    [("error", *case) for case in ERRORS] + [("warning", *case) for case in WARNINGS],
)
def test_a_fault_is_named_with_its_place(severity, element, place, cause):
    (problem,) = lint_definition(form(number("A"), number("B"), element))
    assert (problem.severity, problem.place) == (severity, f"elements[2].{place}")
    assert cause in problem.message


@pytest.mark.parametrize(
    "expression",
    [
        "iif({A} empty or {b} empty, '', {A} + {B})",
        "iif({A} notempty and {B} > 0, {A} / {B}, null)",
        "iif({A} <= {B}, dateDiff({A}, {B}) + 1, '')",
        "dateDiff({A}, {B}, 'years')",
    ],
)
def test_a_guarded_calculation_passes(expression):
    assert lint_definition(form(number("A"), number("B"), calculation("X", expression))) == []


def test_a_form_of_two_thousand_questions_is_read_to_its_end():
    questions = [number(f"Q{index}", visibleIf=f"{{Q{index + 1}}} > 1") for index in range(2000)]
    assert [problem.place for problem in lint_definition(form(*questions))] == ["elements[1999].visibleIf"]


def objects_within(value):
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return [value] * isinstance(value, dict) + [
        found for child in children for found in objects_within(child)
    ]


@settings(max_examples=150)
@given(st.data(), st.sampled_from([None, 0, -1.5, True, "", "x", [], [None], [[1]], {}, {"a": {}}]))
def test_a_damaged_form_gets_problems_and_no_crash(data, junk):
    definition = copy.deepcopy(EVERY_TYPE)
    target = data.draw(st.sampled_from(objects_within(definition)))
    target[data.draw(st.sampled_from(sorted(target)))] = junk
    assert all(problem.message for problem in lint_definition(definition))


@pytest.mark.reference
@pytest.mark.parametrize("name", ["eligibility-screening", "patient-intake", "who-covid-triage"])
def test_forms_from_elsewhere_can_be_used(name):
    definition = json.loads(reference_file(f"data/surveyjs/{name}.json").read_bytes())
    assert [problem for problem in lint_definition(definition) if problem.severity == "error"] == []
    assert check(definition, {}).errors


@pytest.mark.parametrize(
    ("question", "form"),
    [
        ({"title": "Dose, for {OLD} kg"}, {}),
        ({"bindings": {"max": "OLD"}}, {}),
        (
            {},
            {
                "triggers": [
                    {"type": "copyvalue", "expression": "{B} = 1", "setToName": "B", "fromName": "OLD"}
                ]
            },
        ),
    ],
)
def test_a_name_outside_an_expression_must_be_a_fields(question, form):
    def faults(name):
        elements = [{"type": "text", "name": name}, {"type": "text", "name": "B", **question}]
        found = lint_definition({"elements": elements, **form})
        return [problem for problem in found if "no field {OLD}" in problem.message]

    assert (len(faults("OLD")), len(faults("NEW"))) == (0, 1)
