"""The pages of Users & Roles, Settings and Help, over the demo's data."""

import re

import pytest
from playwright.sync_api import expect

from audit.lines import Reader, describe_entries
from audit.models import Entry
from studies.roles import Role
from team.trail import DESCRIBERS
from tests.browsing import confirm, dialog, press
from tests.studies import PASSWORD
from tests.team.pages import PDF, url
from vcflow.demo.staff import Staff
from vcflow.demo.topics.team import seed_study

pytestmark = pytest.mark.browser


def test_a_team_is_set_up_delegated_to_and_reviewed(
    study, admin, coordinator, investigator, monitor, data_manager, builder, make_user, page_of, check_page
):
    safety = make_user("safety", Role.SAFETY_REVIEWER, study)
    seed_study(
        study, Staff(coordinator, investigator, monitor, data_manager, safety, builder, admin, PASSWORD)
    )

    titles = [
        line.title for line in describe_entries(Entry.objects.filter(study_id=study.pk), Reader(), DESCRIBERS)
    ]
    assert "Training record added: Test monitor: Good clinical practice" in titles

    page = page_of(investigator)
    page.goto(url("delegation"))
    check_page(page, "team-delegation")
    press(page, re.compile("^Sign the entry for"))
    page.get_by_label("Your username").fill("investigator")
    page.get_by_label("Your password").fill(PASSWORD)
    check_page(page, "team-delegation-sign")
    confirm(page, "Sign")
    expect(page.get_by_text("Starts later")).to_be_visible()
    page.get_by_role("link", name="Training").click()
    press(page, re.compile("^Renew Shipping"))
    page.get_by_label("Completed on").fill(str(study.sites.first().today()))
    page.get_by_label("Certificate").set_input_files(
        {"name": "c.pdf", "mimeType": "application/pdf", "buffer": PDF}
    )
    confirm(page, "Record")
    expect(page.get_by_role("link", name="Certificate")).to_be_visible()
    check_page(page, "team-training")

    page = page_of(admin)
    page.goto(url("roles"))
    press(page, "Edit Monitor")
    page.get_by_label("See arms in a blinded study").check()
    page.get_by_label("Reason", exact=True).fill("To count the drug.")
    press(dialog(page), "Save")
    expect(page.get_by_role("alert")).to_contain_text("bears on the blind")
    expect(page.get_by_role("alert")).to_be_in_viewport()
    check_page(page, "team-role")
    page.get_by_label("See arms in a blinded study").uncheck()
    page.get_by_label("Reopen a missed visit").check()
    confirm(page, "Save")
    expect(page.get_by_role("row", name="Reopen a missed visit")).to_contain_text("Added")
    check_page(page, "team-roles")
    for name in ("notifications", "audit_policy", "access_review", "study_help"):
        page.goto(url(name))
        check_page(page, f"team-{name}")
    page.get_by_role("link", name="User guide").click()
    page.get_by_label("Search the guide").fill("roles coordinator")
    page.get_by_role("link", name="The participant view: Roles").click()
    expect(page.get_by_role("heading", name="Roles")).to_be_in_viewport()
    check_page(page, "team-guide-page")
