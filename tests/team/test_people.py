import pytest
from django.core.management import call_command

from accounts.administration import disable
from audit.models import Entry
from studies.roles import Role
from tests.team.pages import refusal, save, text_of, url


def test_only_an_administrator_assigns_roles_and_a_site_sees_its_own(
    study, site, admin, coordinator, monitor, make_user, client_of
):
    elsewhere = make_user("elsewhere", Role.COORDINATOR, study, study.sites.get(code="102"))
    client = client_of(admin)
    assert client.get("/users/").url == url("people")
    assert "Choose all sites" in refusal(
        client, url("grant_role"), user=monitor.pk, role="builder", site=site.pk
    )
    save(client, url("grant_role"), user=monitor.pk, role="data_manager", site=site.pk)
    ending = url("revoke_role", monitor.role_assignments.get(team__role="monitor").pk)
    save(client, ending, reason="Moved on.")

    assert Entry.objects.filter(
        subject="studies_roleassignment", reason="Moved on.", actor_id=admin.pk
    ).exists()
    assert "monitor Data manager 101" in text_of(client.get(url("people")))
    assert "monitor Monitor All sites" not in text_of(client.get(url("people")))
    assert "monitor Monitor All sites" in text_of(client.get(url("people"), {"ended": 1}))
    assert elsewhere.name in text_of(client.get(url("people"), {"q": "elsew"}))

    newcomer = {
        "full_name": "Test nurse",
        "username": "nurse",
        "email": "nurse@example.invalid",
        "role": "coordinator",
    }
    assert client.post(url("invite"), {**newcomer, "site": site.pk, "administrator": "on"}).status_code in (
        200,
        204,
    )
    invited = site.teams.get(role="coordinator").assignments.get(user__username="nurse").user
    assert not (invited.has_usable_password() or invited.is_superuser)

    own = client_of(coordinator)
    assert elsewhere.name not in text_of(own.get(url("people")))
    assert "Give a role" not in text_of(own.get(url("people")))
    for address in (url("grant_role"), ending, url("safeguards")):
        assert own.post(address, {"user": coordinator.pk, "role": "unblinded"}).status_code == 403
    assert client_of(make_user("stranger")).get(url("people")).status_code == 404

    save(client, url("safeguards"), requires_second_factor="on", reason="Sponsor's policy.")
    study.refresh_from_db()
    assert study.requires_second_factor


def test_the_command_refuses_the_roles_that_the_screen_does_not_offer(study, monitor, operator, capsys):
    def refused(*arguments):
        with pytest.raises(SystemExit):
            call_command("grant_role", "monitor", *arguments, "--study", study.code)
        return capsys.readouterr().err

    assert "Choose all sites" in refused("builder", "--site", "101")
    disable(user=monitor, reason="Left.", actor=operator)
    assert "is disabled" in refused("coordinator")
    assert monitor.role_assignments.count() == 1
