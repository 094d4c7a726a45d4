from tests.hardening.table import EVERYONE, SIGNED_IN, page

ROUTES = [page("/", SIGNED_IN), page("/healthz", EVERYONE)]
