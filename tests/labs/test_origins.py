"""Two eyes, or blood and urine, give two results of one test."""

import re

import pytest

from labs.datasets import datasets
from labs.origins import Origin
from tests.labs.examples import bundle, current, observation, patient
from tests.studies import fill


def test_only_what_the_name_leaves_unsaid_is_added():
    assert Origin("URINE").after("Creatinine") == "Creatinine (URINE)"
    assert Origin("URINE").after("Protein, urine") == "Protein, urine"
    assert Origin("SERUM OR PLASMA").after("Creatinine") == "Creatinine"


def test_a_laboratorys_remark_is_no_specimen_or_site(visit, load):
    load(bundle(patient(), observation(41, note=[{"text": "Body site: as the daughter said"}])))
    assert current("specimen", "body_site", "comment") == [("", "", "Body site: as the daughter said")]


def test_each_side_is_named_charted_and_exported_by_itself(study, visit, load, coordinator, client_of):
    person = visit.participant
    later = fill(person, "baseline", "vitals", coordinator, ago=1).visit
    rows = [(visit, "OD", 301), (visit, "OS", 320), (later, "OS", 325), (later, "OD", 305)]
    load(
        "participant,date,test,result,specimen type,eye\n"
        + "".join(f"{person.code},{at.date},Osmolarity,{value},Tears,{eye}\n" for at, eye, value in rows)
    )
    client = client_of(coordinator)
    assert "Osmolarity (Tears, OS)" in client.get(f"{person.get_absolute_url()}?visit=screening").text
    assert "Tears, OS:" in client.get(f"/participants/{person.pk}/labs/").text
    charts = client.get(f"/participants/{person.pk}/labs/trends/").context["charts"]
    assert [(name, re.findall(r"3\d\d", trend.description)) for name, trend in charts] == [
        ("Osmolarity (Tears, OD)", ["301", "305"]),
        ("Osmolarity (Tears, OS)", ["320", "325"]),
    ]
    [dataset] = datasets(study)
    assert [(row["specimen"], row["body_site"], row["value"]) for row in dataset.rows([person.pk])] == [
        ("Tears", eye, str(value)) for _, eye, value in rows
    ]
    assert not any(column.identifying for column in dataset.columns[-2:])


def eye(side, value, **more):
    return bundle(patient(), observation(value, bodySite={"text": side}, **more))


@pytest.mark.parametrize(
    ("right", "left"),
    [
        ({"id": "a", "status": "preliminary"}, {"id": "b"}),
        ({"id": "a"}, {"id": "b", "status": "corrected"}),
        ({"id": "1"}, {"id": "1"}),
        ({"identifier": [{"value": "S1"}]}, {"identifier": [{"value": "S1"}]}),
    ],
)
def test_one_eye_does_not_supersede_the_other(visit, load, right, left):
    load(eye("Right", 41, **right))
    load(eye("Left", 42, **left))
    load(eye("Left", 43, **left | {"status": "corrected"}))
    assert current("body_site", "value") == [("Right", "41"), ("Left", "43")]


def test_an_amendment_may_correct_the_side(visit, load):
    load(eye("Right", 41, identifier=[{"value": "S1"}]))
    load(eye("Left", 41, identifier=[{"value": "S1"}], status="amended"))
    assert current("body_site") == ["Left"]
