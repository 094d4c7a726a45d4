"""The tabs of Reports & Exports."""

from django.http import HttpRequest
from django.urls import reverse

from accounts.requests import user_of
from capture.permissions import ENTER_DATA
from exchange.permissions import EXPORT_DATA, LOAD_VOCABULARY
from studies.access import access_of
from studies.models import Study
from studies.permissions import OPEN_STUDY

TABS = [
    ("Exports", "exchange:exports", OPEN_STUDY),
    ("Import data", "exchange:imports", ENTER_DATA),
    ("Audit trail", "exchange:trail", EXPORT_DATA),
    ("OMOP vocabulary", "exchange:vocabulary", LOAD_VOCABULARY),
    ("API tokens", "exchange:tokens", OPEN_STUDY),
]


def tabs_for(request: HttpRequest, study: Study) -> list[dict[str, object]]:
    access = access_of(user_of(request))
    urls = {
        label: reverse(route, args=[study.code])
        for label, route, needed in TABS
        if access.allows(needed, study)
    }
    return [
        {"label": label, "url": url, "is_current": request.path.startswith(url)}
        for label, url in urls.items()
    ]
