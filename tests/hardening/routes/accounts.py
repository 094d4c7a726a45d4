from django.utils import timezone

from accounts.factors import app, upkeep
from accounts.invitations import invite
from accounts.keeping import encrypt
from accounts.models import LockOut, User
from accounts.oidc import identities
from accounts.oidc.protocol import Assertion
from accounts.resets import code_for, note_reset
from audit.attribution import attributed
from tests.accounts.local_provider import LocalProvider
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import ADMINISTRATOR, EVERYONE, MONITOR, READ_ONLY, SIGNED_IN, action, form, page

ME, ACCOUNT, PROVIDER = "/accounts/me", "/users/accounts/{colleague.pk}", "/accounts/sso/{provider.key}"


def furnish(world):
    server = world.stack.enter_context(LocalProvider())
    server.reset()
    world.issuer, world.provider = server.issuer, server.register(world.administrator, name=SCRIPT[:60])
    identities.link(user=world.monitor, provider=world.provider, assertion=Assertion(SCRIPT, None))
    world.staff_invitation = invite(username="invited", full_name=SCRIPT, actor=world.administrator)
    world.colleague = world.add_user("colleague")
    upkeep.add_factor(user=world.colleague, kind=upkeep.Kind.APP, secret=encrypt(app.new_key()))
    with attributed(world.operator):
        User.objects.filter(pk=world.colleague.pk).update(last_login=timezone.now())
        note_reset(user=world.colleague, allowed_by=world.administrator)
        world.vouching_code = code_for(world.colleague)
        world.lock_out = LockOut.objects.create(user=world.colleague, cause="password", address=SCRIPT)
        world.passkey = world.read_only.second_factors.create(kind="passkey", name=SCRIPT[:100])
        User.objects.filter(last_login__isnull=False).update(proposed_name=SCRIPT)


ROUTES = [
    form("/accounts/login/", EVERYONE),
    form("/accounts/login/second-factor/", EVERYONE, leads_out=True),
    form("/accounts/login/new-password/", EVERYONE, leads_out=True),
    action("/accounts/logout/", EVERYONE, leads_out=True),
    form("/accounts/password/forgotten/", EVERYONE),
    form("/accounts/password/choose/?token={staff_invitation.secret}", EVERYONE, leads_out=True),
    page("/accounts/session/", EVERYONE),
    page("/accounts/session/resumed/", SIGNED_IN),
    form(f"{PROVIDER}/", EVERYONE),
    form(f"{PROVIDER}/confirm/", SIGNED_IN),
    form(f"{PROVIDER}/link/", SIGNED_IN),
    form(f"{PROVIDER}/unlink/", MONITOR),
    form(f"{PROVIDER}/callback/", EVERYONE, status=422),
    page(f"{ME}/", SIGNED_IN),
    form(f"{ME}/password/", SIGNED_IN),
    form(f"{ME}/name/", SIGNED_IN),
    form(ME + "/vouch/?code={vouching_code}", SIGNED_IN & ~ADMINISTRATOR, refused_with=422),
    action(f"{ME}/sessions/end/", SIGNED_IN),
    form(f"{ME}/app/", SIGNED_IN),
    form(f"{ME}/passkey/", SIGNED_IN, status=422),
    form(f"{ME}/recovery-codes/", SIGNED_IN),
    form(ME + "/factors/{passkey.pk}/remove/", READ_ONLY),
    page("/users/accounts/", ADMINISTRATOR),
    form("/users/accounts/invite/", ADMINISTRATOR, data={"username": "another"}),
    form(f"{ACCOUNT}/edit/", ADMINISTRATOR),
    form(f"{ACCOUNT}/link/", ADMINISTRATOR),
    form(f"{ACCOUNT}/disable/", ADMINISTRATOR),
    form(f"{ACCOUNT}/enable/", ADMINISTRATOR),
    action(f"{ACCOUNT}/unlock/", ADMINISTRATOR),
    form(f"{ACCOUNT}/second-factor/reset/", ADMINISTRATOR),
    action("/users/lock-outs/{lock_out.pk}/acknowledge/", ADMINISTRATOR),
    form("/settings/security/", ADMINISTRATOR),
    form("/integrations/sign-in/new/", ADMINISTRATOR, data={"issuer": "{issuer}"}),
    form("/integrations/sign-in/{provider.key}/edit/", ADMINISTRATOR),
]
