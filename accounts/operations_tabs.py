from accounts.policy import is_administrator
from vcflow.common.tabs import Tab

TABS = [
    Tab("Users & Roles", "Accounts", "accounts:list", 60, lambda user, study: is_administrator(user)),
    Tab("Settings", "Security", "accounts:security", 50, lambda user, study: is_administrator(user)),
]
