from django.urls import path

from team.frame import first_tab
from team.views import people, policy

USERS, SETTINGS = "studies/<str:study>/users/", "studies/<str:study>/settings/"

app_name = "team"
urlpatterns = [
    path("users/", first_tab, {"page": "Users & Roles"}, name="users_and_roles"),
    path(USERS, people.people, name="people"),
    path(f"{USERS}grant/", people.grant, name="grant_role"),
    path(f"{USERS}assignments/<int:pk>/end/", people.revoke, name="revoke_role"),
    path("settings/", first_tab, {"page": "Settings"}, name="settings"),
    path(f"{SETTINGS}safeguards/", policy.safeguards, name="safeguards"),
]
