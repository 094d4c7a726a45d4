"""The eConsent Designer."""

import re
from collections.abc import Callable
from typing import Any

from django.forms import Form
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.requests import user_of
from consent.designer import parts
from consent.designer.comparing import changes
from consent.designer.drafting import Path, approved_documents, change_part, documents_in, findings, value_at
from consent.designer.presenters import Editor, library, title_of
from consent.screens.forms import language_name
from studies.admin_site import ProductAdminSite
from studies.models import DesignVersion, Study
from studies.permissions import DESIGN_STUDY
from vcflow.common.digests import digest
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import Refusal
from vcflow.common.responses import go_to

site = ProductAdminSite("consent", permission=DESIGN_STUDY)
HOME = "studies/<str:study>/setup/consent/"

_DOCUMENT = r"consent/documents/\d+"
_TEXT = rf"{_DOCUMENT}/languages/[A-Za-z][\w-]*"
# The lists to which entries are added, and the form of an entry.
LISTS: dict[str, type[parts.PartForm]] = {
    "consent/documents": parts.NewDocumentForm,
    f"{_DOCUMENT}/approvals": parts.ApprovalForm,
    f"{_DOCUMENT}/milestones": parts.MilestoneForm,
    f"{_TEXT}/sections": parts.SectionForm,
    f"{_TEXT}/choices": parts.ChoiceForm,
    f"{_TEXT}/questions": parts.QuestionForm,
    "eligibility/(in|ex)clusion": parts.CriterionForm,
    "randomisation/strata": parts.FactorForm,
}
# The other actions, each with the part that it edits.
SETTINGS: dict[str, tuple[str, type[parts.PartForm]]] = {
    "wording": (_TEXT, parts.WordingForm),
    "phrases": (_TEXT, parts.PhrasesForm),
    "translate": (f"{_DOCUMENT}/languages", parts.TranslationForm),
    "version": (_DOCUMENT, parts.NewVersionForm),
    "signers": (_DOCUMENT, parts.SignersForm),
    "use": (_DOCUMENT, parts.UseForm),
    "screening": ("eligibility", parts.ScreeningForm),
    "plan": ("randomisation", parts.PlanForm),
}
REMOVABLE = "|".join([*(rf"{pattern}/\d+" for pattern in LISTS), _TEXT, "eligibility", "randomisation"])


@site.page(HOME, "design")
def documents(request: HttpRequest, study: Study) -> HttpResponse:
    editor = Editor(_newest(study), is_editable=True)
    adding = {"primary": editor.button("New document", "add", ["consent", "documents"])}
    context = {**_frame(editor, "consent"), "versions": library(study), "adding": adding}
    return render(request, "consent/designer/library.html", context)


@site.page(f"{HOME}eligibility/", "design_eligibility")
def eligibility(request: HttpRequest, study: Study) -> HttpResponse:
    editor = Editor(_newest(study), is_editable=True)
    context = {**_frame(editor, "eligibility"), "cards": editor.eligibility_cards()}
    return render(request, "consent/designer/frame.html", context)


@site.page(f"{HOME}randomisation/", "design_randomisation")
def randomisation(request: HttpRequest, study: Study) -> HttpResponse:
    editor = Editor(_newest(study), is_editable=True)
    context = {**_frame(editor, "randomisation"), "cards": editor.randomisation_cards()}
    return render(request, "consent/designer/frame.html", context)


@site.page(f"{HOME}<int:number>/<str:key>/", "design_document")
def document(request: HttpRequest, study: Study, number: int, key: str) -> HttpResponse:
    design = get_object_or_404(study.design_versions, number=number)
    found = [(index, raw) for index, raw in enumerate(documents_in(design.document)) if raw["id"] == key]
    if not found:
        raise Http404
    index, raw = found[0]
    path: Path = ["consent", "documents", index]
    editor, approved = Editor(design, is_editable=design == _newest(study)), approved_documents(study)
    fixed = approved.get((key, raw["version"]))
    language = request.GET.get("language", "")
    language = language if language in raw["languages"] else next(iter(raw["languages"]))
    is_open = fixed is None or language not in fixed["languages"]
    others = {
        version: other for (name, version), other in approved.items() if name == key and other is not fixed
    }
    compared = request.GET.get("compare", "")
    text_path = [*path, "languages", language]
    context = {
        **_frame(editor, f"consent.documents[{index}]"),
        "title": title_of(raw),
        "version": raw["version"],
        "is_fixed": fixed is not None,
        "actions": {
            "buttons": [
                *editor.button("Remove document", "remove", path),
                *editor.button(
                    "Remove language", "remove", text_path, when=is_open and len(raw["languages"]) > 1
                ),
                *editor.button("Add language", "translate", [*path, "languages"]),
            ],
            "primary": editor.button("New version", "version", path, when=fixed is not None),
        },
        "languages": [(tag, language_name(tag)) for tag in raw["languages"]],
        "language": language,
        "others": list(others),
        "compared": compared if compared in others else "",
        "changes": changes(others[compared], raw) if compared in others else [],
        "cards": editor.text_cards(text_path, is_open=is_open),
        "aside": editor.rule_cards(path, is_open=fixed is None),
    }
    return render(request, "consent/designer/document.html", context)


@site.page(f"{HOME}edit/<str:action>/", "design_edit")
def edit(request: HttpRequest, study: Study, action: str) -> HttpResponse:
    design, named = _newest(study), request.GET.get("part", "")
    path: list[str | int] = [int(step) if step.isdecimal() else step for step in named.split("/")]
    target, form, change, title = _editing(request, design, action, named, path)

    def write(**_: Any) -> None:
        seen = request.POST.get("seen", "")
        change_part(study=study, path=target, change=change, seen=seen, actor=user_of(request))

    if submitted(form, write):
        return go_to(request, _page_after(study, action, path, form), message="The draft is saved.")
    context = {
        "form": form,
        "title": title,
        "lead": "This changes the draft design. Nothing reaches a site until it is approved and adopted.",
        "action": {"remove": "Remove", "up": "Move up"}.get(action, "Save"),
        "is_grave": action == "remove",
        "seen": request.POST.get("seen") or digest(value_at(design.document, target)),
    }
    return render(request, "consent/dialog.html", context)


def _editing(
    request: HttpRequest, design: DesignVersion, action: str, named: str, path: list[str | int]
) -> tuple[Path, Form, Callable[[Any], Any], str]:
    """The part that the action replaces, its form, the change, and the dialog's title."""
    part, data = value_at(design.document, path), posted(request)
    owner = value_at(design.document, path[:-1])
    is_first = named in ("consent/documents", "randomisation") or named.startswith("eligibility/")
    if action == "add" and (kind := _entry_form(named)) and (owner is not None or is_first):
        new = kind(data, part={}, design=design)
        return path, new, lambda entries: [*(entries or []), new.value()], f"Add {kind.noun}"
    if action in SETTINGS and re.fullmatch(SETTINGS[action][0], named) and (part is not None or is_first):
        form = SETTINGS[action][1](data, part=part or {}, design=design)
        title = "Add language" if action == "translate" else form.noun.capitalize()
        return path, form, lambda _: form.value(), title
    if part is None:
        raise Refusal("This part is no longer in the design. Reload the page.")
    if action == "remove" and re.fullmatch(REMOVABLE, named):
        return path, Form(data), lambda _: None, f"Remove “{_name_of(part, path)}” from the draft?"
    if isinstance(index := path[-1], int) and (kind := _entry_form(named.rpartition("/")[0])):
        if action == "edit" and kind is not parts.NewDocumentForm:
            entry = kind(data, part=part, design=design)
            return path, entry, lambda _: entry.value(), f"Edit {kind.noun}"
        if action == "up" and index:
            return (
                path[:-1],
                Form(data),
                lambda all_: [*all_[: index - 1], all_[index], all_[index - 1], *all_[index + 1 :]],
                "Move this section up?",
            )
    raise Http404


def _name_of(part: dict[str, Any], path: Path) -> str:
    return next((part[key] for key in ("heading", "name", "reference", "id") if key in part), str(path[-1]))


def _entry_form(named: str) -> type[parts.PartForm] | None:
    return next((form for pattern, form in LISTS.items() if re.fullmatch(pattern, named)), None)


def _page_after(study: Study, action: str, path: list[str | int], form: Form) -> str:
    if path[0] != "consent":
        return reverse(f"consent:design_{path[0]}", args=[study.code])
    if action == "remove" and len(path) == 3:
        return reverse("consent:design", args=[study.code])
    design = _newest(study)
    key = documents_in(design.document)[int(path[2]) if len(path) > 2 else -1]["id"]
    language = path[4] if len(path) > 4 and path[3] == "languages" else form.cleaned_data.get("language")
    url = reverse("consent:design_document", args=[study.code, design.number, key])
    return f"{url}?language={language}" if language else url


def _newest(study: Study) -> DesignVersion:
    if design := study.design_versions.order_by("number").last():
        return design
    raise Refusal("This study has no design yet. Start one under Study Design.")


def _frame(editor: Editor, place: str) -> dict[str, Any]:
    design = editor.design
    is_draft = design.status == DesignVersion.Status.DRAFT
    return {
        "study": design.study,
        "design": design,
        "is_draft": is_draft,
        "tab": place,
        "problems": [problem for problem in findings(design) if problem.place.startswith(place)]
        if is_draft
        else [],
    }
