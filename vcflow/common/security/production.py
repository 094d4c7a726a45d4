"""What must hold before vcflow serves real data."""

from django.conf import settings
from django.contrib.auth import get_user_model

from vcflow.common.refusals import Invalid, Problem

THIS_MACHINE = {"localhost", "127.0.0.1", "[::1]"}
DEMO_MAIL_DOMAIN = "@demo.invalid"
KEYS = {f"VCFLOW_{name}": name for name in ("SECRET_KEY", "REGISTER_KEY", "SEAL_KEY")}
SHORTEST_KEY, FEWEST_DIFFERENT_CHARACTERS = 50, 12
# Words of the examples that people copy. Each is long enough never to turn up in a random key.
PLACEHOLDERS = (
    "insecure",
    "changeme",
    "changethis",
    "replaceme",
    "example",
    "password",
    "secretkey",
    "default",
)
NEW_KEY = (
    'Leave it unset to have one made, or use: python -c "import secrets; print(secrets.token_urlsafe(48))"'
)


def ensure_fit_for_production() -> None:
    """Refuse, naming every fault, unless a server or worker may start. The database must be migrated.

    The demo is exempt: it has a database and keys of its own, and says on every page what it is.
    """
    if not settings.DEMO and (problems := [*setting_problems(), *_demo_accounts()]):
        raise Invalid("vcflow will not start, because real data would not be safe.", problems)


def setting_problems() -> list[Problem]:
    problems = [
        Problem(variable, f"{weakness} {NEW_KEY}")
        for variable, name in KEYS.items()
        if (weakness := key_weakness(getattr(settings, name)))
    ]
    if settings.SECRET_KEY == settings.REGISTER_KEY:
        problems.append(Problem("VCFLOW_REGISTER_KEY", "It must differ from VCFLOW_SECRET_KEY."))
    if settings.DEBUG and (settings.SESSION_COOKIE_SECURE or set(settings.ALLOWED_HOSTS) - THIS_MACHINE):
        problems.append(Problem("VCFLOW_DEBUG", "Its error pages show data and settings. Unset it."))
    if "*" in settings.ALLOWED_HOSTS:
        message = (
            "With *, a visitor could choose the host that links in mail lead to. List the server's names."
        )
        problems.append(Problem("VCFLOW_HOSTS", message))
    return problems


def key_weakness(key: str) -> str | None:
    letters = "".join(filter(str.isalpha, key.lower()))
    if any(word in letters for word in PLACEHOLDERS):
        return "It is an example, not a secret."
    if len(key) < SHORTEST_KEY:
        return f"It has {len(key)} characters, and needs {SHORTEST_KEY} or more."
    if len(set(key)) < FEWEST_DIFFERENT_CHARACTERS or key.count(key[:12]) > 1:
        return "It repeats itself."
    return None


def _demo_accounts() -> list[Problem]:
    accounts = get_user_model().objects.filter(email__iendswith=DEMO_MAIL_DOMAIN).order_by("username")
    names = ", ".join(accounts.values_list("username", flat=True))
    message = f"It holds the demo's accounts ({names}). Use a database that the demo has not filled."
    return [Problem("The database", message)] if names else []
