from studies.access import access_of
from studies.permissions import MANAGE_SETTINGS, OPEN_STUDY
from studies.roles import Permission
from team.permissions import REVIEW_ACCESS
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
    study_tab("Users & Roles", "Delegation log", "delegation", 20, OPEN_STUDY),
    study_tab("Users & Roles", "Training", "training", 30, OPEN_STUDY),
    study_tab("Users & Roles", "Access review", "access_review", 40, REVIEW_ACCESS),
    study_tab("Settings", "Roles", "roles", 10, MANAGE_SETTINGS),
    study_tab("Settings", "Notifications", "notifications", 20, MANAGE_SETTINGS),
    study_tab("Settings", "Audit policy", "audit_policy", 25, MANAGE_SETTINGS),
    study_tab("Settings", "Safeguards", "safeguards", 30, MANAGE_SETTINGS),
    study_tab("Help", "This study", "study_help", 10, OPEN_STUDY),
    Tab("Help", "User guide", "team:guide", 20, lambda user, study: True),
]
