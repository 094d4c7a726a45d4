"""The steps in a form's life, each confirmed in a dialog."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.requests import user_of
from forms_library.library import actions, policy
from forms_library.library.diff import diff_definitions
from forms_library.library.findings import Finding, findings_about
from forms_library.library.screens.inputs import DeprecateForm, NamingForm, PublishForm, show_current
from forms_library.library.screens.presenters import home_of
from forms_library.library.screens.site import form_page, version_page
from forms_library.library.selectors import fixed_versions, representative_version
from forms_library.models import Form, FormVersion
from vcflow.common.digests import digest
from vcflow.common.discovery import contributions
from vcflow.common.forms import posted, submitted
from vcflow.common.responses import go_to

PINS_STAY = "It can no longer be imported into a study. Studies that have pinned it keep it, unchanged."


@version_page("publish/", "publish", writes=True)
def publish(request: HttpRequest, version: FormVersion) -> HttpResponse:
    policy.ensure_draft(version)
    earlier = fixed_versions(version.form)
    form = PublishForm(posted(request), seen=digest(version.definition), is_first=not earlier)
    if submitted(form, partial(actions.publish_version, version=version, actor=user_of(request))):
        return go_to(request, version.form.url("versions"), message=f"Version {version.number} is published.")
    if form.is_bound:
        show_current(form, "seen", digest(version.definition))
    findings = findings_about(version.definition, earlier)
    for broken_by in contributions("form_uses", "broken_by"):
        findings += [Finding(one.place, one.message) for one in broken_by(version, user_of(request))]
    context = {
        "form": form,
        "version": version,
        "errors": [finding for finding in findings if finding.severity == "error"],
        "warnings": [finding for finding in findings if finding.severity != "error"],
        "previous": earlier[-1] if earlier else None,
        "changes": diff_definitions(earlier[-1].definition, version.definition) if earlier else [],
    }
    return render(request, "library/publish.html", context)


@version_page("clone/", "clone", writes=True)
def clone(request: HttpRequest, version: FormVersion) -> HttpResponse:
    def write() -> tuple[str, str]:
        draft = actions.clone_version(version=version, actor=user_of(request))
        return draft.get_absolute_url(), f"Version {draft.number} is open as a draft."

    lead = f"The new draft starts as a copy of version {version.number}. No study changes until it pins the new one."
    return _dialog(
        request, forms.Form(posted(request)), write, "Clone as new version", lead, "Start the draft"
    )


@form_page("copy/", "copy", writes=True)
def copy_latest(request: HttpRequest, form: Form) -> HttpResponse:
    return copy(request, representative_version(form))


@version_page("copy/", "copy_version", writes=True)
def copy(request: HttpRequest, version: FormVersion) -> HttpResponse:
    def write(**naming: str) -> tuple[str, str]:
        draft = actions.clone_form(
            version=version, key=naming["key"], title=naming["title"], actor=user_of(request)
        )
        return draft.form.get_absolute_url(), f"{draft.form} is in the library, as a draft."

    form = NamingForm(posted(request), initial={"title": f"{version.form} (copy)"})
    lead = f"A separate library form starts as a copy of version {version.number}. Every study's builders can see it."
    return _dialog(request, form, write, f"Clone {version.form}", lead, "Clone")


@version_page("discard/", "discard", writes=True)
def discard(request: HttpRequest, version: FormVersion) -> HttpResponse:
    policy.ensure_discardable(version)
    form = version.form
    is_only = form.versions.count() == 1

    def write() -> tuple[str, str]:
        actions.discard_draft(version=version, actor=user_of(request))
        return home_of(form).url if is_only else form.url("versions"), "The draft is discarded."

    lead = (
        "The form has no other version, so it is removed too."
        if is_only
        else "Published versions stay as they are."
    )
    return _dialog(
        request, forms.Form(posted(request)), write, f"Discard draft {version.number}?", lead, "Discard"
    )


@version_page("deprecate/", "deprecate_version", writes=True)
def deprecate_version(request: HttpRequest, version: FormVersion) -> HttpResponse:
    def write(reason: str) -> tuple[str, str]:
        actions.deprecate_version(version=version, reason=reason, actor=user_of(request))
        return version.form.url("versions"), f"Version {version.number} is deprecated."

    title = f"Deprecate version {version.number}?"
    return _dialog(request, DeprecateForm(posted(request)), write, title, PINS_STAY, "Deprecate")


@form_page("deprecate/", "deprecate", writes=True)
def deprecate(request: HttpRequest, form: Form) -> HttpResponse:
    def write(reason: str) -> tuple[str, str]:
        actions.deprecate_form(form=form, reason=reason, actor=user_of(request))
        return home_of(form).url, f"{form} is deprecated."

    lead = f"This covers every published version. {PINS_STAY}"
    return _dialog(request, DeprecateForm(posted(request)), write, f"Deprecate {form}?", lead, "Deprecate")


def _dialog(
    request: HttpRequest,
    form: forms.Form,
    write: Callable[..., tuple[str, str]],
    title: str,
    lead: str,
    action: str,
) -> HttpResponse:
    """`write` returns where to go next, and what to say there."""
    outcome: list[Any] = []
    if submitted(form, lambda **given: outcome.extend(write(**given))):
        return go_to(request, outcome[0], message=outcome[1])
    return render(
        request, "components/dialog.html", {"form": form, "title": title, "lead": lead, "action": action}
    )
