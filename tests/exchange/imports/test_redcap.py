from datetime import date

import pytest

from designs.loading import dump_study
from exchange.imports.crossing import checks_across_forms
from exchange.imports.drafting import FormDraft
from exchange.imports.redcap.fields import PATTERNS, RedcapField, question_for
from exchange.imports.report import Report
from exchange.simulation.patterns import examples_of
from forms_library.checker import check_answers
from forms_library.expressions import holds
from forms_library.fields import fields_of
from queries.models import Query
from studies.models import Study
from vcflow.common.refusals import Invalid

HEADER = (
    "field_name,form_name,section_header,field_type,field_label,select_choices_or_calculations,"
    "text_validation_type_or_show_slider_number,text_validation_min,text_validation_max,identifier,required_field\n"
)
DICTIONARY = (
    HEADER
    + """pid,intake,,text,Record ID
name,intake,About you,text,<b>Name</b> &amp; title,,,,,y
age,intake,,text,Age <18 or >65,,integer,18,65,,y
dose,intake,,text,Dose,,number_1dp_comma_decimal
zip,intake,,text,ZIP,,zipcode
seen,intake,,text,Seen,,date_mdy,2020-01-01,today
pain,intake,,slider,Pain,None | | Worst,,0,10
aids,intake,,checkbox,Aids,"1, Stick | -2, Frame, wheeled"
twice,intake,,calc,Twice,[dose]*2
thanks,closing,,descriptive,<p>Thank you</p><script>x()</script>
"""
)


def definition(form="intake"):
    return dump_study(Study.objects.get().design_versions.get())["forms"][form]["definition"]


def test_a_dictionary_becomes_forms_with_its_types_and_validations(create):
    report = create(DICTIONARY, "redcap")
    fields = {field.name: field for field in fields_of(definition())}
    assert [str(field.kind) for field in fields.values()] == [
        *("text", "text", "number", "number", "text", "date", "number", "multiple_choice", "calculated")
    ]
    assert (fields["name"].label, fields["name"].identifying, fields["name"].section) == (
        "Name & title",
        True,
        "About you",
    )
    assert fields["age"].label == "Age <18 or >65"
    assert [(choice.value, choice.label) for choice in fields["aids"].choices] == [
        (1, "Stick"),
        (-2, "Frame, wheeled"),
    ]
    assert definition("closing")["elements"][0]["html"] == "<p>Thank you</p>"
    assert report.design["Fields read"] == 10

    def check(**answers):
        result = check_answers(definition(), {"age": 30} | answers, today=date(2026, 5, 22))
        return sorted(result.errors), sorted(result.warnings)

    assert check(dose=1.5, zip="01234", seen="2026-05-22", pain=10) == ([], [])
    assert check(age=30.5, dose=1.25, zip="1234", pain=11) == (["age", "dose", "pain", "zip"], [])
    assert check(age=70, seen="2026-05-23") == ([], ["age", "seen"])


def test_redcaps_own_data_export_loads_into_the_imported_study(create, load, stored):
    create(DICTIONARY, "redcap")
    table = "pid,age,dose,aids___1,aids____2,intake_complete\n007,40,1.5,0,1,2\n8,41,,0,0,0\n9,,,0,0,0\n"
    report = load(Study.objects.get(), table)
    assert stored() == {
        "007 event_1 intake": {"pid": "007", "age": 40, "dose": 1.5, "aids": [-2], "twice": 3},
        "8 event_1 intake": {"pid": "8", "age": 41},
    }
    assert (report.outcome.counts["new_participants"], report.outcome.counts["drafts"]) == (3, 1)


def test_every_faulty_row_is_named_and_nothing_is_stored(create):
    with pytest.raises(Invalid) as refusal:
        create(HEADER + "a,one,,text,A\nA,one,,text,Again\nb,one,,wheel,B\nc,,,text,C\n", "redcap")
    assert [problem.place for problem in refusal.value.problems] == [
        "Row 3, column “field_name”",
        "Row 4, column “field_type”",
        "Row 5, column “form_name”",
    ]
    assert not Study.objects.exists()


@pytest.mark.parametrize("validation", PATTERNS)
def test_every_validation_can_be_rehearsed(validation):
    assert len(examples_of(PATTERNS[validation][0])) == 50


def test_logic_that_reads_another_form_becomes_an_edit_check(create, load):
    report = create(
        "field_name,form_name,field_type,field_label,select_choices_or_calculations,"
        "text_validation_type,branching_logic,required_field\n"
        'sex,intake,radio,Sex,"0, Female | 1, Male"\n'
        "height,intake,text,Height,,number\n"
        "weight,visit,text,Weight,,number\n"
        "pregnant,visit,yesno,Pregnant,,,[sex] = '0',y\n"
        "bmi,visit,calc,BMI,[weight] / [height] ^ 2\n",
        "redcap",
    )
    assert ["edit check" in each.cause for each in report.untranslated] == [True, True]
    rows = "right,0,2,81,0,20.3\nhidden,1,2,80,1,20\nneeded,0,2,80,,20\nwrong,1,2,80,,21\nunknown,,,80,1,21\n"
    load(Study.objects.get(), "participant,sex,height,weight,pregnant,bmi\n" + rows)
    assert set(Query.objects.values_list("participant__code", "path")) == {
        ("hidden", "pregnant"),
        ("needed", "pregnant"),
        ("wrong", "bmi"),
    }


def test_logic_that_reads_another_event_names_that_visit():
    report, drafts = Report(), {}
    for form, field in (
        ("intake", RedcapField("aids", "checkbox", "Aids", "1, Stick | 2, Frame")),
        ("walk", RedcapField("far", "text", "How far", branching="[first_arm_1][aids(2)] = '1'")),
    ):
        draft = drafts[form] = FormDraft(form, report)
        draft.elements.append(question_for(field, draft))
        draft.definition()
    events = [
        {"id": "first_arm_1", "forms": [{"form": "intake"}]},
        {"id": "later", "forms": [{"form": "walk"}]},
    ]
    (check,) = checks_across_forms(drafts, events, report)
    values = [{"far": "Home", "first_arm_1": {"intake": {"aids": aids}}} for aids in ([2], [1], None)]
    assert [holds(check["expression"], each, today=date(2026, 1, 1)) for each in values] == [
        True,
        False,
        True,
    ]


def test_logic_that_names_its_event_is_checked_in_each_visit():
    report = Report()
    draft = FormDraft("walk", report)
    field = RedcapField("far", "text", branching="[event-name] = 'first_arm_1'", required=True)
    draft.elements.append(question_for(field, draft))
    draft.definition()
    events = [{"id": name, "oid": name, "forms": [{"form": "walk"}]} for name in ("first_arm_1", "later")]
    assert [
        (
            check["visits"],
            [holds(check["expression"], data, today=date(2026, 1, 1)) for data in ({"far": "x"}, {})],
        )
        for check in checks_across_forms({"walk": draft}, events, report)
    ] == [(["first_arm_1"], [True, False]), (["later"], [False, True])]


def test_nothing_is_calculated_from_a_value_that_does_not_fit(create, load, stored):
    create(
        HEADER + "pid,body,,text,ID\nkg,body,,text,Weight,,number\ncm,body,,text,Height,,number\n"
        'born,body,,text,Born,,date_ymd\nmood,body,,radio,Mood,"1, Low | 2, High"\n'
        "bmi,body,,calc,BMI,[kg] * 10000 / [cm] ^ 2\ntwice,body,,calc,Twice,[mood] * 2\n"
        "year,body,,calc,Year,year([born])\n",
        "redcap",
    )
    rows = "a,80,200,1980-05-06,2,\nb,80,n/a,1980-05,-99,\nc,80,about 200,,,20\n"
    load(Study.objects.get(), "participant,kg,cm,born,mood,bmi\n" + rows)
    assert list(dict(sorted(stored().items())).values()) == [
        {"kg": 80, "cm": 200, "born": "1980-05-06", "mood": 2, "bmi": 20, "twice": 4, "year": 1980},
        {"kg": 80, "cm": "n/a", "born": "1980-05", "mood": "-99"},
        {"kg": 80, "cm": "about 200", "bmi": 20},
    ]
    assert sorted(Query.objects.values_list("path", flat=True)) == ["born", "cm", "cm", "mood"]
