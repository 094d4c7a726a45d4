import re

from tests.casebook.test_participant_view import words
from tests.exchange.exports.exporting import export, table
from tests.exchange.exports.test_who_gets_what import text_in
from tests.studies import fill


def test_the_trail_says_at_which_visit_a_value_was_entered(
    study, participant, coordinator, client_of, tmp_path
):
    visits = {"screening": ("Screening", 121), "baseline": ("Baseline", 132)}
    for key, (_, pressure) in visits.items():
        fill(participant, key, "vitals", coordinator, ago=0, data={"SYSBP": pressure, "DIABP": 80})
    export(study, coordinator, tmp_path, "audit")
    export(study, coordinator, tmp_path / "a.pdf", "pdf", participant=participant.code)
    client = client_of(coordinator)

    rows = [row for row in table(tmp_path, "audit_trail") if row["field"] == "Systolic pressure"]
    assert [(row["visit"], row["new"]) for row in rows] == [("screening", "121"), ("baseline", "132")]
    printed = text_in(tmp_path / "a.pdf").rpartition("oldest first")[2]
    history = words(client, f"{participant.get_absolute_url()}history/")
    browsed = words(client, "/studies/TEST-001/audit-trail/")
    for name, pressure in visits.values():
        for text in (printed, history, browsed):
            before = re.split(rf"Systolic pressure:? {pressure}", text)[0]
            assert before != text
            assert re.findall("Screening|Baseline", before)[-1] == name
