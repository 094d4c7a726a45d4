"""Kinds of file in which a value could go missing, or to the wrong place, without a word."""

from datetime import date

import pytest

from capture.models import FormResponse
from exchange.imports.odm import parsing
from exchange.imports.odm.survey import survey_of
from exchange.imports.report import MENTIONED
from forms_library.checker import check_answers
from forms_library.fields import field_at
from participants.models import Participant
from queries.models import Query
from studies.models import Study
from tests.exchange.imports.test_odm import DEFINITIONS, design, group, odm, row, subject
from vcflow.common.refusals import Refusal

ITEM = '<ItemData ItemOID="I.WT" Value="1"/>'


def person(key, more="", inner="", **values):
    return subject(group(**values), key=key).replace(f'Key="{key}">', f'Key="{key}" {more}>{inner}')


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (odm(subject(ITEM)), "I.WT lies in SubjectData/StudyEventData/FormData[.]"),
        (odm(subject(group(inner=group(WT="1")))), "lies in .*/ItemGroupData/ItemGroupData"),
        (
            odm(f'<SubjectData SubjectKey="1">{group(WT="1")}</SubjectData>'),
            "lies in SubjectData/ItemGroupData",
        ),
        (odm().replace("<ODM", '<ODM ODMVersion="2.0"'), "is ODM 2.0"),
    ],
    ids=["no group", "nested groups", "no form", "ODM 2"],
)
def test_a_value_outside_odms_structure_is_refused(saved, content, cause):
    with pytest.raises(Refusal, match=cause):
        survey_of(saved(content).path, name="file")


def test_twins_without_keys_are_repeats_and_contradictions_are_named(create, stored):
    twins = subject(group(WT="70"), '</FormData><FormData FormOID="VS">', group(WT="71"))
    report = create(
        odm(
            twins,
            subject(group(more='ItemGroupRepeatKey="1"', WT="79", inner=ITEM), key="2"),
            person("2", WT="81"),
        )
    )
    assert stored() == {"1 SE_1 VS": {"WT": 70}, "1 SE_1 VS.2": {"WT": 71}, "2 SE_1 VS": {"WT": 81}}
    assert any("In 1 place the file gives a second, different value" in note for note in report.notes)
    assert any("gives 2 again, with 1 value" in note for note in report.notes)


def test_ids_dates_and_attributes_of_other_systems(create, load, stored):
    visit = 'StudyEventOID="SE.1" v:EventDate="05 Jan 2026" v:Location="Ward 3"'
    item = '<ItemData ItemOID="I.WT" Value="1,5" v:SpecifyValue="x"/>'
    first = subject(group(inner=item), key="SS_1", event=visit, form='FormOID="VS" v:Status="removed"')
    content = odm(first.replace('"SS_1"', '"SS_1" v:StudySubjectId="01-001"'))
    notes = " ".join(create(content, display_ids=True, decimal_mark=",").notes)
    assert stored() == {"01-001 SE_1 VS": {"WT": 1.5}}
    assert str(Participant.objects.get().visits.get().date) == "2026-01-05"
    for expected in (
        "a value were not stored: SpecifyValue",
        "visit were not stored: Location",
        "form as removed",
    ):
        assert expected in notes

    study = Study.objects.get()
    with pytest.raises(Refusal, match="already has 01-001, whom this import would enrol again"):
        load(study, content)
    at_two_sites = (person("1", inner=f'<SiteRef LocationOID="{site}"/>') for site in "AB")
    with pytest.raises(Refusal, match="the ID 1 is used at A and at B"):
        load(study, odm(*at_two_sites, definitions=""))
    namesakes = (person(key, 'v:SubjectName="X"') for key in "12")
    with pytest.raises(Refusal, match="the ID X is used for 1 and for 2"):
        load(study, odm(*namesakes, definitions=""), display_ids=True)


def test_redcaps_access_groups_decimal_commas_and_missing_codes(create, stored):
    about = """<GlobalVariables><v:MissingDataCodes>-999, Not measured | UNK, Unknown</v:MissingDataCodes>
      <v:DataAccessGroups group_name="St. Mary's"/><v:DataAccessGroups group_name="North"/></GlobalVariables>"""
    boxes = "".join(
        f'<ItemDef OID="aid___{code}" v:Variable="aid" v:FieldType="checkbox"><CodeListRef CodeListOID="C"/></ItemDef>'
        for code in (1, "unk")
    )
    definitions = f'{DEFINITIONS}{boxes}<CodeList OID="C" v:CheckboxChoices="1, Stick"/>'

    def record(key, weight, **values):
        items = "".join(f'<ItemData ItemOID="{oid}" Value="{value}"/>' for oid, value in values.items())
        return subject(group(WT=weight, inner=items), key=key).replace(
            "Data Sub", 'Data v:RecordIdField="id" Sub'
        )

    first = record("1", "70,5", redcap_data_access_group="st_marys", aid___1=0, aid___unk=1)
    second = record("2", "-999", redcap_data_access_group="north", redcap_survey_identifier="a@example.org")
    create(odm(first, second, definitions=definitions).replace('<Study OID="S">', f'<Study OID="S">{about}'))
    sites = Participant.objects.order_by("code").values_list("site__name", flat=True)
    assert list(sites) == ["St. Mary's", "North"]
    assert [(data["WT"], data.get("aid")) for _, data in sorted(stored().items())] == [
        (70.5, ["unk"]),
        ("-999", None),
    ]
    assert list(Query.objects.values_list("participant__code", "path")) == [("2", "WT")]
    assert field_at(design()["forms"]["VS"]["definition"], "redcap_survey_identifier").identifying


def test_a_transaction_that_only_queries_or_verifies_a_value_leaves_it(create, stored):
    later = (
        '<ItemData ItemOID="I.WT" TransactionType="Upsert"><v:Query Value="Sure?"/></ItemData>',
        '<ItemData ItemOID="I.SEX" v:Verify="Yes"/>',
        '<ItemData ItemOID="I.NOTE" TransactionType="Update" IsNull="Yes"/>',
    )
    entered = subject(group(WT="70", SEX="F", NOTE="x"))
    report = create(odm(entered, *(subject(group(inner=item)) for item in later), kind="Transactional"))
    assert stored() == {"1 SE_1 VS": {"WT": 70, "SEX": "F"}}
    assert (report.values_read, report.set_aside[MENTIONED]) == (6, 2)
    assert "These elements within a value were not stored: Query." in report.notes
    assert "These attributes of a value were not stored: Verify." in report.notes


def test_what_vendors_add_around_the_values_is_named(create, stored):
    items = (
        '<ItemData ItemOID="I.WT" Value="0" IsNull="Yes"/>'
        '<ItemData ItemOID="I.NOTE" Value="2,UNK" IsNull="Yes" v:ReasonForNull="UNK"/>'
    )
    rows = row(1, "A\nB"), "\n", row(2, "C", 'v:Removed="Yes"')
    content = subject(group(inner=items), *rows, form='FormOID="VS" v:Status="InProgress"')
    arm = '<v:SubjectGroupData v:StudyGroupName="Placebo"/></SubjectData>'
    file = odm(content.replace("</SubjectData>", arm))
    notes, line = " ".join(create(file).notes), file[: file.index("IsNull")].count("\n") + 1
    data = stored()["1 SE_1 VS"]
    assert (data.get("WT"), data["NOTE"], data["CM"][0]["DRUG"]) == (None, "2,UNK", "A B")
    assert not FormResponse.objects.get().is_complete
    for expected in (
        "within a participant were not stored: SubjectGroupData",
        f"a group or row as removed or invalid. The values were stored all the same. Check line {line + 2},",
        f"(IsNull), so it was left blank. See line {line}.",
        "line breaks that the file does not escape",
    ):
        assert expected in notes


def test_redcaps_logic_keeps_its_lines_and_its_project_rules_are_listed(create, monkeypatch):
    monkeypatch.setattr(parsing, "CHUNK", 300)
    about = """<GlobalVariables><v:RandomizationEnabled>1</v:RandomizationEnabled>
      <v:SurveysEnabled>0</v:SurveysEnabled>
      <v:DataQualityRules rule_name="Heavy" rule_logic="[a] > 200"/>
      <v:FormDisplayLogicConditions control_condition="[a] = 1" forms_events=":vitals"/></GlobalVariables>"""
    number = 'v:FieldType="text" v:TextValidationType="int"'
    sums = "".join(
        f'<ItemDef OID="sum{n}" v:Variable="sum{n}" v:FieldType="calc" v:Calculation="[a]\r\n# more\r\n+ {n}"/>'
        for n in range(9)
    )
    definitions = f'{DEFINITIONS}<ItemDef OID="a" v:Variable="a" {number}/>{sums}'
    report = create(odm(definitions=definitions).replace('<Study OID="S">', f'<Study OID="S">{about}'))
    definition = design()["forms"]["unplaced_items"]["definition"]
    result = check_answers(definition, {"a": 10}, today=date(2026, 1, 1))
    assert result.data == {"a": 10} | {f"sum{n}": 10 + n for n in range(9)}
    assert [(each.field, each.logic) for each in report.untranslated] == [
        ("Heavy", "Discrepancy if: [a] > 200"),
        (":vitals", "Shown if: [a] = 1"),
    ]
    assert "The project's settings for randomisation were not imported." in report.notes
