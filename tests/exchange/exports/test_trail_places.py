from capture.querying import raise_form_query
from tests.casebook.test_participant_view import words
from tests.exchange.exports.exporting import export, table
from tests.studies import fill


def test_a_trail_that_spans_visits_names_each_entrys_visit_once(
    study, participant, coordinator, monitor, client_of, tmp_path
):
    for key in ("screening", "baseline"):
        fill(participant, key, "vitals", coordinator, ago=0)
        raise_form_query(
            participant=participant, visit=key, form="vitals", path="SYSBP", text="?", actor=monitor
        )
    export(study, coordinator, tmp_path, "audit")
    rows = [row for row in table(tmp_path, "audit_trail") if row["visit"]]

    assert [row["visit"] for row in rows if row["new"] == "120"] == ["screening", "baseline"]
    assert any(row["record"].startswith("queries_") for row in rows)
    assert [row["what"] for row in rows if row["what"].count(row["visit"].capitalize()) != 1] == []
    for url in (f"{participant.get_absolute_url()}history/", "/studies/TEST-001/audit-trail/"):
        shown = words(client_of(coordinator), url)
        assert [row["what"] for row in rows if row["what"] not in shown] == []
