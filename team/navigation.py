from studies.permissions import MANAGE_SETTINGS, OPEN_STUDY
from studies.roles import Permission
from studies.sidebar import Entry
from team.frame import tabs_of
from vcflow.common.tabs import Page


def entry(page: Page, icon: str, route: str, permission: Permission | None) -> Entry:
    return Entry(page, icon, route, permission, tuple(tab.route for tab in tabs_of(page)), in_study=False)


ENTRIES = [
    entry("Users & Roles", "users", "team:users_and_roles", OPEN_STUDY),
    entry("Settings", "settings", "team:settings", MANAGE_SETTINGS),
    entry("Help", "life-buoy", "team:help", None),
]
