import csv
import io
import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

from audit.attribution import record_event
from audit.models import Entry
from exchange.exports.options import Options
from exchange.exports.writing import write_export
from integrity.seals.journal import journal_path
from integrity.verification.running import record_verification, verify
from tests.integrity.conftest import as_superuser

TRAIL, INSTALLATION, SEALS = (
    "/studies/TEST-001/audit-trail/",
    "/audit-trail/installation/",
    "/audit-trail/seals/",
)


def test_one_fields_history_is_shown_and_exported(trial, study, monitor, client_of, tmp_path):
    client = client_of(monitor)

    def values(query):
        lines = client.get(TRAIL + query).context["lines"]
        return [(change.old, change.new) for line in lines for change in line.changes]

    assert values("?form=vitals&field=SYSBP") == [("120", "124"), ("", "120")]
    assert values("?form=vitals&field=DIABP&participant=101-001") == [("", "80")]
    assert values("?form=medications&field=CM/*/CMDOSE") == [("", "75"), ("", "500")]
    assert values("?form=vitals&field=SYSBP&site=102") == values("?form=dosing") == []
    # A field left over from the form that was chosen before is dropped.
    assert len(values("?form=vitals&field=EXDOSE")) == 3
    correction = Entry.objects.get(changes__contains={"data/SYSBP": [120, 124]})
    assert values(f"?before={correction.pk + 1}")[0] == ("120", "124")

    options = Options("audit", form="vitals", field="SYSBP")
    write_export(study=study, options=options, path=tmp_path / "out", actor=monitor)
    with (tmp_path / "out/audit_trail.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [(row["field"], row["new"]) for row in csv.DictReader(file)] == [
            ("Systolic pressure", "120"),
            ("Systolic pressure", "124"),
        ]


def test_administrators_read_and_export_the_installations_trail(trial, admin, coordinator, client_of):
    client, other = client_of(admin), client_of(coordinator)
    record_event("sign_in_failed", actor=coordinator, address="=1+1")

    def titles(query):
        return [(line.title, study) for line, study in client.get(INSTALLATION + query).context["lines"]]

    assert ("Role granted: Test coordinator: Coordinator, site 101", "TEST-001") in titles("?kind=access")
    assert len(titles("?kind=sign-ins&user=coordinator")) == 2
    for event in ("session_timed_out", "signed_out_elsewhere", "signature_password_refused"):
        record_event(event, actor=coordinator)
    assert len(titles("?kind=sign-ins&user=Coordinator")) == 5
    assert titles("?until=2001-01-01") == []

    exported = b"".join(client.post(f"{INSTALLATION}export/").streaming_content).decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(exported)))
    assert "'=1+1" in {row["new"] for row in rows}
    assert (rows[-1]["record"], rows[-1]["username"]) == ("audit_exported", "admin")
    assert "101-001" not in exported and admin.password not in exported
    assert other.get(INSTALLATION).status_code == other.post(f"{INSTALLATION}export/").status_code == 403


@pytest.mark.browser
def test_a_monitor_follows_a_field_and_keeps_the_seals_and_an_administrator_sees_tampering(
    trial, monitor, admin, operator, page_of, check_page
):
    def check_both(page, name):
        check_page(page, name)
        if os.environ.get("VCFLOW_SCREENSHOTS"):
            page.set_viewport_size({"width": 820, "height": 900})
            check_page(page, f"{name}-tablet")
            page.set_viewport_size({"width": 1440, "height": 900})

    record_verification(verify(), actor=operator)
    page = page_of(monitor)
    page.goto(TRAIL)
    page.get_by_role("combobox", name="Form").select_option(label="Vital signs")
    page.get_by_role("combobox", name="Field").select_option(label="Systolic pressure (SYSBP)")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator(".trail-table tbody tr")).to_have_count(2)
    check_both(page, "trail-field")
    page.get_by_role("link", name="Seals").click()
    expect(page.get_by_role("region", name="Last check")).to_contain_text("Intact")
    check_both(page, "seals")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export the seals").click()
    assert Path(download.value.path()).read_bytes() == journal_path().read_bytes()

    as_superuser(
        f"""UPDATE capture_formresponse SET data = data || '{{"DIABP": 70}}' WHERE id = {trial.pk}"""
    )
    record_verification(verify(), actor=operator)
    page.reload()
    expect(page.get_by_role("alert").filter(has_text="1 problem")).not_to_contain_text("101-001")
    page = page_of(admin)
    page.goto(SEALS)
    expect(page.get_by_role("alert").filter(has_text="1 problem")).to_contain_text("data/DIABP")
    check_both(page, "seals-failed")
    page.get_by_role("link", name="Installation trail").click()
    expect(page.locator(".trail-table")).to_contain_text("Audit trail checked: 1 problem")
    check_both(page, "installation-trail")
