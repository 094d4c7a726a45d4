import time
from datetime import timedelta

import pytest
import time_machine
from django.test import Client
from django.utils import timezone

from accounts import administration, invitations
from accounts.actions import confirm_identity
from accounts.models import Provider, ProviderIdentity, User
from accounts.oidc import identities
from accounts.oidc.protocol import Assertion
from audit.attribution import attributed
from studies.teams import grant_role
from team import access_review
from tests.accounts.local_provider import CLIENT, SECRET, new_key
from tests.accounts.steps import SECOND_STEP, add_app, assert_not_in_trail, events, is_signed_in, sign_in
from tests.studies import PASSWORD
from vcflow.common.refusals import Refusal

SSO = "/accounts/sso/example-hospital/"


@pytest.fixture
def visit(local_provider, provider):
    """Goes to the provider from this address, authenticates there, and comes back."""

    def go(subject, start=SSO, client=None, **claims):
        client = client or Client()
        client.last = client.get(local_provider.authenticate(client.get(start).url, subject, **claims))
        return client

    return go


@pytest.fixture
def linked(person, provider):
    identities.link(user=person, provider=provider, assertion=Assertion("1001", None))
    return person


def test_a_provider_is_set_up_only_with_hosts_that_the_administrator_names(admin, client_of, local_provider):
    def save(**changes):
        given = {
            "name": "Hospital",
            "issuer": local_provider.issuer,
            "client_id": CLIENT,
            "client_secret": SECRET,
        }
        return client_of(admin).post("/integrations/sign-in/new/", given | {"is_active": "on"} | changes)

    assert "plain https://" in save(issuer="ftp://127.0.0.1").text
    assert "HTTP 404" in save(issuer=f"{local_provider.issuer}/elsewhere").text
    assert "calls itself" in save(issuer=f"{local_provider.issuer}/").text
    local_provider.configuration = {"jwks_uri": f"http://localhost:{local_provider.server_port}/keys"}
    assert "also uses localhost" in save().text
    assert not Provider.objects.exists()
    assert save(other_hosts="localhost").status_code == 204
    stored = Provider.objects.get().client_secret
    assert SECRET not in stored
    assert stored not in client_of(admin).get("/integrations/sign-in/hospital/edit/").text
    assert_not_in_trail(SECRET, stored)
    with pytest.raises(Refusal, match="keeps its issuer"), attributed(admin):
        Provider.objects.update(issuer="https://other.example")


def test_an_email_address_alone_makes_no_account_and_opens_none(person, visit):
    before = User.objects.count()
    client = visit("ada", email=person.email, email_verified=True, preferred_username="ada")
    assert "No vcflow account is linked" in client.last.text
    assert (is_signed_in(client), User.objects.count(), ProviderIdentity.objects.count()) == (
        False,
        before,
        0,
    )
    assert events() == ["sign_in_failed"]


def test_the_holder_links_an_identity_and_it_never_passes_to_another_account(
    person, admin, visit, local_provider
):
    def link(client):
        there = client.post(f"{SSO}link/", {"password": PASSWORD}).url
        return client.get(local_provider.authenticate(there, "1001"))

    own = sign_in("ada")
    assert "not your password" in own.post(f"{SSO}link/", {"password": "wrong"}).text
    assert link(own).url == "/accounts/me/"
    assert visit("1001").get("/accounts/session/").json()["user"] == person.pk
    own.post(f"{SSO}unlink/", {"password": PASSWORD})
    assert not is_signed_in(visit("1001"))
    assert "belongs to another" in link(sign_in("admin")).text
    with pytest.raises(Refusal, match="stays with its account"), attributed(admin):
        ProviderIdentity.objects.update(user=admin)


def test_an_invitation_is_taken_up_through_a_provider_and_leaves_no_password(admin, visit, client, outbox):
    link = invitations.invite(username="grace", full_name="Test Grace", email="g@example.org", actor=admin)
    own = visit("2002", f"{SSO}?token={link.secret}")
    assert is_signed_in(own)
    assert client.get(f"{SSO}?token={link.secret}").status_code == client.get(link.url("")).status_code == 404
    assert "only way to sign in" in own.get(f"{SSO}unlink/").text
    client.post("/accounts/password/forgotten/", {"name": "grace"})
    assert outbox == []
    administration.disable(user=link.user, reason="Left.", actor=admin)
    assert not any(map(is_signed_in, [own, visit("2002")]))


def test_an_answer_that_is_not_the_providers_or_not_for_this_request_is_refused(
    linked, admin, provider, visit, local_provider
):
    faults = [{"iss": "https://other.example"}, {"aud": "another"}, {"azp": "another"}, {"nonce": "old"}]
    faults += [{"nonce": None}, {"exp": int(time.time()) - 99}, {"sub": None}]
    assert [fault for fault in faults if is_signed_in(visit("1001", **fault))] == []
    for local_provider.signing_key in (new_key(), None):
        assert "could not be verified" in visit("1001").last.text
    assert events().count("provider_answer_refused") == len(faults) + 2

    local_provider.reset()
    began, other = Client(), Client()
    back = local_provider.authenticate(began.get(SSO).url, "1001")
    other.get(SSO)
    assert [client.get(back).status_code for client in (other, began, began)] == [422, 302, 422]

    local_provider.configuration = {"token_endpoint_auth_methods_supported": ["client_secret_post"]}
    assert local_provider.register(admin, provider=provider, client_secret="").takes_secret_in_body
    assert is_signed_in(visit("1001"))
    local_provider.register(admin, provider=provider, client_secret="mistyped")
    assert "HTTP 401" in visit("1001").last.text


def test_the_second_factor_is_asked_for_unless_the_provider_is_trusted_with_it(
    linked, admin, provider, visit, local_provider
):
    add_app(sign_in("ada"))
    assert visit("1001").last.url == SECOND_STEP
    local_provider.register(admin, provider=provider, checks_second_factor=True)
    client = visit("1001")
    assert client.session["passed_second_factor"]
    local_provider.register(admin, provider=provider, is_active=False)
    assert (is_signed_in(client), client.get(SSO).status_code) == (False, 404)


def test_the_access_review_counts_a_trusted_providers_second_factor(
    linked, admin, provider, local_provider, study
):
    def ada():
        [row] = [row for row in access_review.report(study) if row["username"] == "ada"]
        return row["second_factor"], "No second factor" in row["findings"]

    grant_role(user=User.objects.get(username="ada"), study=study, role="monitor", actor=admin)
    study.requires_second_factor = True
    assert ada() == ("No", True)
    local_provider.register(admin, provider=provider, checks_second_factor=True)
    assert ada() == ("At provider", False)


def test_each_signature_needs_a_fresh_authentication_by_the_signer(linked, admin, visit, local_provider):
    client = visit("1001")

    def confirm(subject="1001", **claims):
        return visit(subject, f"{SSO}confirm/", client, **claims).last

    for stale in (local_provider.last_time, int(time.time()) - 3600, int(time.time()) + 3600, None):
        assert "checked your credentials again" in confirm(auth_time=stale).text
    assert "is not Test ada" in confirm("3003").text

    proof = confirm().context["proof"]
    with pytest.raises(Refusal, match="Confirm again"):
        confirm_identity(actor=admin, password=proof)
    with time_machine.travel(timezone.now() + timedelta(minutes=6)), pytest.raises(Refusal, match="expired"):
        confirm_identity(actor=linked, password=proof)
    confirm_identity(actor=linked, password=proof)
    with pytest.raises(Refusal, match="has been used"):
        confirm_identity(actor=linked, password=proof)
    assert events().count("authenticated_for_signature") == 1
    assert_not_in_trail(proof)
