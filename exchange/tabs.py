"""The tabs of Reports & Exports."""

from django.http import HttpRequest
from django.urls import reverse

from accounts.requests import user_of
from capture.permissions import ENTER_DATA
from exchange.permissions import EXPORT_DATA, LOAD_VOCABULARY
from studies.access import StudyChoice, access_of
from studies.models import Study
from studies.permissions import OPEN_STUDY

TABS = [
    ("Exports", "exchange:exports", OPEN_STUDY),
    ("Import data", "exchange:imports", ENTER_DATA),
    ("Audit trail", "exchange:trail", EXPORT_DATA),
    ("OMOP vocabulary", "exchange:vocabulary", LOAD_VOCABULARY),
    ("API tokens", "exchange:tokens", OPEN_STUDY),
]


def tabs_for(request: HttpRequest, study: Study | StudyChoice | None) -> list[dict[str, object]]:
    user = user_of(request)
    access = access_of(user)
    urls = {
        label: reverse(route, args=[study.code])
        for label, route, needed in TABS
        if study and access.allows(needed, study)
    }
    if user.is_superuser:
        urls["Installation trail"] = reverse("integrity:installation")
    if user.is_superuser or access.allows_somewhere(EXPORT_DATA):
        urls["Seals"] = reverse("integrity:seals")
    return [
        {"label": label, "url": url, "is_current": request.path.startswith(url)}
        for label, url in urls.items()
    ]
