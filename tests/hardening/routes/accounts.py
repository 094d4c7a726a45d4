from tests.hardening.table import EVERYONE, action, form

ROUTES = [form("/accounts/login/", EVERYONE), action("/accounts/logout/", EVERYONE, leads_out=True)]
