import json
from datetime import UTC, datetime

from consent.entry.moves import transfer
from designs.loading import load_study
from tests.exchange.exports.exporting import export, table
from tests.exchange.standards.sdtm.starter import dose, starter_design, vitals
from tests.exchange.standards.sdtm.tabulating import person, pick, store, tabulate, visit
from tests.labs.examples import LABS, deliver, reading
from vcflow.common import clock


def test_what_was_collected_before_a_transfer_keeps_its_site_and_its_clock(operator, tmp_path):
    """From New York to Auckland, where the sample's moment is already the day after the first dose."""
    with clock.pretending(datetime(2024, 3, 1, 15, tzinfo=UTC)):
        labs = {"panels": [{"name": "Blood", "tests": LABS["panels"][0]["tests"][:1]}]}
        study = load_study(study=starter_design(labs=labs), actor=operator).study
        forms = {
            "vital_signs": vitals("2024-02-28", "08:30", 120),
            "exposure": dose("2024-02-28", None, EXSTTIM="09:00"),
        }
        visits = {
            "screening": visit("2024-02-20", demographics={"AGE": 62, "SEX": "F"}),
            "baseline": visit("2024-02-28", **forms),
        }
        store(study, operator, person("1", visits, arm="A"))
        moved, (north, south) = study.participants.get(), study.sites.order_by("code")
        deliver(
            study, operator, reading(moved.visits.get(key="baseline"), collected="2024-02-28T08:00-05:00")
        )
        transfer(participant=moved, site=south, reason="Moved house.", actor=operator)
    later = visits | {"week2": visit("2024-03-13", vital_signs=vitals("2024-03-13", "10:00", 110))}
    store(study, operator, person("1", later, site="102", arm="A"))

    sdtm, _ = tabulate(study, operator)
    assert pick(sdtm["LB"], "LBDTC", "LBDY", "LBBLFL") == [("2024-02-28T08:00", 1, "Y")]
    assert pick(sdtm["DM"], "SITEID") + pick(sdtm["SUPPDM"], "QNAM", "QVAL") == ["102", ("PRSITE1", "101")]

    export(study, operator, tmp_path / "all", "omop")
    export(study, operator, tmp_path / "south", "omop", site="102")
    assert [
        pick(table(tmp_path / name, "visit_occurrence"), "care_site_id") for name in ("all", "south")
    ] == [
        [str(north.pk), str(north.pk), str(south.pk)],
        ["", "", str(south.pk)],
    ]

    export(study, operator, tmp_path / "fhir", "fhir")
    entries = json.loads((tmp_path / "fhir/bundle.json").read_bytes())["entry"]
    by_url = {one["fullUrl"]: one["resource"] for one in entries}
    places = pick(by_url.values(), "location", resourceType="Encounter")
    assert [by_url[one[0]["location"]["reference"]]["name"] for one in places] == ["North", "North", "South"]
    assert sorted(pick(by_url.values(), "effectiveDateTime", resourceType="Observation")) == [
        "2024-02-28T08:00:00-05:00",
        "2024-02-28T08:30:00-05:00",
        "2024-03-13T10:00:00+13:00",
    ]
