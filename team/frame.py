"""The three tabbed pages, and what their views share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts.requests import user_of
from studies.current import current_study
from vcflow.common.discovery import contributions
from vcflow.common.forms import submitted
from vcflow.common.refusals import NotPermitted
from vcflow.common.responses import changed
from vcflow.common.tabs import Page, Tab


@dataclass(frozen=True)
class TabLink:
    label: str
    url: str
    is_current: bool
    in_study: bool


@cache
def tabs_of(page: Page) -> list[Tab]:
    found = (tab for tabs in contributions("operations_tabs", "TABS") for tab in tabs if tab.page == page)
    return sorted(found, key=lambda tab: tab.order)


def links_of(request: HttpRequest, page: Page) -> list[TabLink]:
    user, study = user_of(request), current_study(request)
    view_name = request.resolver_match.view_name if request.resolver_match else ""
    return [
        TabLink(
            tab.label,
            reverse(tab.route, args=[study.code] if tab.in_study and study else []),
            view_name.startswith(tab.route),
            tab.in_study,
        )
        for tab in tabs_of(page)
        if (study or not tab.in_study) and tab.is_offered(user, study)
    ]


def first_tab(request: HttpRequest, page: Page) -> HttpResponse:
    links = links_of(request, page)
    if not links:
        raise NotPermitted(f"Your role does not allow you to open {page}.")
    return redirect(links[0].url)


def dialog(
    request: HttpRequest,
    form: forms.BaseForm,
    write: Callable[..., Any],
    *,
    message: str,
    template: str = "components/dialog.html",
    **context: Any,
) -> HttpResponse:
    """Show the form, or call `write(actor=, **cleaned_data)` and reload the tab. A refusal keeps the typing."""
    if submitted(form, lambda **given: write(actor=user_of(request), **given)):
        return changed("tab", message=message)
    return render(request, template, {"form": form, **context})
