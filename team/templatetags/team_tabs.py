from typing import Any

from django import template
from django.http import HttpRequest

from studies.current import current_study
from team.frame import links_of
from vcflow.common.tabs import Page

register = template.Library()


@register.inclusion_tag("team/tabs.html")
def heading_and_tabs(request: HttpRequest, page: Page) -> dict[str, Any]:
    links = links_of(request, page)
    in_study = any(link.is_current and link.in_study for link in links)
    return {"heading": page, "links": links, "study": current_study(request) if in_study else None}
