from studies.access import access_of
from studies.permissions import MANAGE_SETTINGS, OPEN_STUDY
from studies.roles import Permission
from vcflow.common.tabs import Page, Tab


def study_tab(page: Page, label: str, route: str, order: int, permission: Permission) -> Tab:
    return Tab(
        page,
        label,
        f"team:{route}",
        order,
        lambda user, study: access_of(user).allows(permission, study),
        True,
    )


TABS = [
    study_tab("Users & Roles", "People", "people", 10, OPEN_STUDY),
    study_tab("Settings", "Safeguards", "safeguards", 30, MANAGE_SETTINGS),
]
