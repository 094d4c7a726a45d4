"""The sidebar: each app's `navigation.ENTRIES`, narrowed to what the user may open."""

from dataclasses import dataclass
from functools import cache

from django.http import HttpRequest

from accounts.requests import user_of
from studies.access import Access, StudyChoice, access_of
from studies.current import current_study
from studies.sidebar import ORDER, Entry
from vcflow.common.discovery import contributions
from vcflow.common.routes import route


@dataclass(frozen=True)
class Link:
    label: str
    icon: str
    url: str
    is_current: bool


@dataclass(frozen=True)
class Sidebar:
    study: StudyChoice | None
    studies: list[StudyChoice]
    roles: str
    sections: dict[str, list[Link]]


@cache
def all_entries() -> dict[str, Entry]:
    return {entry.label: entry for entries in contributions("navigation", "ENTRIES") for entry in entries}


def sidebar_for(request: HttpRequest) -> Sidebar:
    access = access_of(user_of(request))
    study = current_study(request)
    view_name = request.resolver_match.view_name if request.resolver_match else ""
    offered = {label: entry for label, entry in all_entries().items() if entry.is_offered(access, study)}
    # The longest match wins, so that one app can own pages under several entries.
    current = max(offered.values(), key=lambda entry: entry.match_length(view_name), default=None)

    def link(entry: Entry) -> Link:
        url = route(entry.route, study.code) if entry.in_study and study else route(entry.route)
        return Link(entry.label, entry.icon, url, entry is current and entry.match_length(view_name) > 0)

    sections = {
        section: links
        for section, labels in ORDER.items()
        if (links := [link(offered[label]) for label in labels if label in offered])
    }
    return Sidebar(study, access.studies, _roles(access, study), sections)


def _roles(access: Access, study: StudyChoice | None) -> str:
    in_study = access.role_names(study.pk) if study else ""
    names = ["Administrator" if access.user.is_superuser else "", in_study]
    return ", ".join(dict.fromkeys(filter(None, names)))
