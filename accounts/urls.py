from django.contrib.auth.views import LogoutView
from django.urls import path

from accounts.views import (
    administration,
    factors,
    links,
    my_account,
    session,
    settings,
    sign_in,
    single_sign_on,
)

ME, ACCOUNT, PROVIDER = "accounts/me/", "users/accounts/<int:pk>/", "accounts/sso/<slug:key>/"

app_name = "accounts"
urlpatterns = [
    path("accounts/login/", sign_in.first_step, name="login"),
    path("accounts/login/second-factor/", sign_in.second_step, name="second_step"),
    path("accounts/login/new-password/", sign_in.renew_password, name="renew_password"),
    path("accounts/logout/", LogoutView.as_view(), name="logout"),
    path("accounts/password/forgotten/", links.forgotten_password, name="forgotten_password"),
    path("accounts/password/choose/", links.choose_password, name="choose_password"),
    path("accounts/session/", session.status, name="session"),
    path("accounts/session/resumed/", session.resumed, name="resumed"),
    path(PROVIDER, single_sign_on.sign_in, name="provider_sign_in"),
    path(f"{PROVIDER}confirm/", single_sign_on.confirm, name="provider_confirm"),
    path(f"{PROVIDER}link/", single_sign_on.link, name="provider_link"),
    path(f"{PROVIDER}unlink/", single_sign_on.unlink, name="provider_unlink"),
    path(f"{PROVIDER}callback/", single_sign_on.callback, name="provider_callback"),
    path(ME, my_account.page, name="my_account"),
    path(f"{ME}password/", my_account.change_password, name="change_password"),
    path(f"{ME}name/", my_account.accept_name, name="accept_name"),
    path(f"{ME}vouch/", my_account.vouch, name="vouch"),
    path(f"{ME}sessions/end/", my_account.sign_out_elsewhere, name="sign_out_elsewhere"),
    path(f"{ME}app/", factors.add_app, name="add_app"),
    path(f"{ME}passkey/", factors.add_passkey, name="add_passkey"),
    path(f"{ME}recovery-codes/", factors.renew_codes, name="renew_codes"),
    path(f"{ME}factors/<int:pk>/remove/", factors.remove, name="remove_factor"),
    path("users/accounts/", administration.accounts, name="list"),
    path("users/accounts/invite/", administration.invite, name="invite"),
    path(f"{ACCOUNT}edit/", administration.edit, name="edit"),
    path(f"{ACCOUNT}link/", administration.issue_link, name="issue_link"),
    path(f"{ACCOUNT}disable/", administration.disable, name="disable"),
    path(f"{ACCOUNT}enable/", administration.enable, name="enable"),
    path(f"{ACCOUNT}unlock/", administration.unlock, name="unlock"),
    path(f"{ACCOUNT}second-factor/reset/", administration.reset_second_factor, name="reset_second_factor"),
    path("users/lock-outs/<int:pk>/acknowledge/", administration.acknowledge, name="acknowledge_lock_out"),
    path("settings/security/", settings.security, name="security"),
    path("integrations/sign-in/new/", settings.edit_provider, name="add_provider"),
    path("integrations/sign-in/<slug:key>/edit/", settings.edit_provider, name="edit_provider"),
]
