from tests.hardening.table import ADMINISTRATOR, EVERYONE, NOBODY, SIGNED_IN, form, page
from vcflow.welcome.actions import welcome_path


def furnish(world):
    world.welcome_token = welcome_path().split("/")[2]


ROUTES = [
    page("/", SIGNED_IN),
    page("/healthz", EVERYONE),
    page("/welcome/study/", ADMINISTRATOR),
    # A true link, after the first account has been made.
    form("/welcome/{welcome_token}/", NOBODY),
]
