from django.urls import path

from team.frame import first_tab
from team.views import (
    access_review,
    delegation,
    guide,
    notifications,
    people,
    policy,
    roles,
    study_help,
    training,
)

USERS, SETTINGS, HELP = (f"studies/<str:study>/{page}/" for page in ("users", "settings", "help"))

app_name = "team"
urlpatterns = [
    path("users/", first_tab, {"page": "Users & Roles"}, name="users_and_roles"),
    path(USERS, people.people, name="people"),
    path(f"{USERS}grant/", people.grant, name="grant_role"),
    path(f"{USERS}invite/", people.invite_to_role, name="invite"),
    path(f"{USERS}assignments/<int:pk>/end/", people.revoke, name="revoke_role"),
    path(f"{USERS}delegation/", delegation.log, name="delegation"),
    path(f"{USERS}delegation/new/", delegation.prepare, name="prepare_delegation"),
    path(f"{USERS}delegation/sites/<int:pk>/pdf/", delegation.pdf, name="delegation_pdf"),
    path(
        f"{USERS}delegation/<int:pk>/sign/", delegation.sign, {"kind": "authorised"}, name="sign_delegation"
    ),
    path(
        f"{USERS}delegation/<int:pk>/accept/", delegation.sign, {"kind": "accepted"}, name="accept_delegation"
    ),
    path(f"{USERS}delegation/<int:pk>/end/", delegation.sign, {"kind": "ended"}, name="end_delegation"),
    path(f"{USERS}delegation/<int:pk>/withdraw/", delegation.withdraw, name="withdraw_delegation"),
    path(f"{USERS}training/", training.records, name="training"),
    path(f"{USERS}training/new/", training.record, name="record_training"),
    path(f"{USERS}training/<int:pk>/withdraw/", training.withdraw, name="withdraw_training"),
    path(f"{USERS}training/<int:pk>/certificate/", training.certificate, name="certificate"),
    path(f"{USERS}courses/new/", training.course, name="add_course"),
    path(f"{USERS}courses/<int:pk>/", training.course, name="edit_course"),
    path(f"{USERS}access/", access_review.present, name="access_review"),
    path(f"{USERS}access/csv/", access_review.csv, name="access_review_csv"),
    path(f"{USERS}access/sign/", access_review.sign, name="sign_access_review"),
    path(f"{USERS}access/<int:pk>/", access_review.past, name="access_review_past"),
    path(f"{USERS}access/<int:pk>/csv/", access_review.past_csv, name="access_review_past_csv"),
    path("settings/", first_tab, {"page": "Settings"}, name="settings"),
    path(f"{SETTINGS}roles/", roles.matrix, name="roles"),
    path(f"{SETTINGS}roles/new/", roles.add, name="add_role"),
    path(f"{SETTINGS}roles/<str:key>/", roles.edit, name="edit_role"),
    path(f"{SETTINGS}roles/<str:key>/remove/", roles.remove, name="remove_role"),
    path(f"{SETTINGS}notifications/", notifications.events, name="notifications"),
    path(f"{SETTINGS}notifications/<str:key>/", notifications.edit, name="edit_notification"),
    path(f"{SETTINGS}audit/", policy.audit_policy, name="audit_policy"),
    path(f"{SETTINGS}safeguards/", policy.safeguards, name="safeguards"),
    path("help/", first_tab, {"page": "Help"}, name="help"),
    path(HELP, study_help.overview, name="study_help"),
    path(f"{HELP}documents/new/", study_help.add_document, name="add_document"),
    path(f"{HELP}documents/<int:pk>/", study_help.document, name="document"),
    path(f"{HELP}documents/<int:pk>/replace/", study_help.add_document, name="replace_document"),
    path(f"{HELP}documents/<int:pk>/withdraw/", study_help.withdraw_document, name="withdraw_document"),
    path(f"{HELP}contacts/new/", study_help.contact, name="add_contact"),
    path(f"{HELP}contacts/<int:pk>/", study_help.contact, name="edit_contact"),
    path(f"{HELP}contacts/<int:pk>/remove/", study_help.remove_contact, name="remove_contact"),
    path("help/guide/", guide.contents, name="guide"),
    path("help/guide/images/<str:name>", guide.picture, name="guide_picture"),
    path("help/guide/<str:name>/", guide.page, name="guide_page"),
]
