from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from accounts.requests import user_of
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import sites_for
from review.backlog import BACKLOGS, verbatims_at
from review.coding.actions import auto_code, code_term, load_dictionary
from review.coding.models import Coding, DictionaryKind, Term
from review.coding.selectors import dictionary_of, fold, suggest
from review.permissions import CODE_TERMS
from studies.access import access_of, require
from studies.current import open_study
from studies.models import Study
from vcflow.common import wording
from vcflow.common.forms import ParagraphField, chosen, posted, search_field, submitted
from vcflow.common.paging import page_of
from vcflow.common.refusals import Refusal
from vcflow.common.responses import changed, go_to

PAGE_SIZE = 50
MAX_UPLOAD_BYTES = 500 * 1024 * 1024


class Filters(forms.Form):
    q = search_field("Verbatim term")
    kind = forms.ChoiceField(
        label="Dictionary", required=False, choices=[("", "Both"), *DictionaryKind.choices]
    )
    show = forms.ChoiceField(required=False, choices=[("", "All terms"), ("left", "To code or approve")])


class DictionaryForm(forms.Form):
    file = forms.FileField(
        help_text="The zip archive of MedDRA's ASCII files, or of WHODrug's B3 text files."
    )
    version = forms.CharField(help_text="Such as 28.1, or March 2026.")


class CodingForm(forms.Form):
    term = forms.ModelChoiceField(Term.objects.none(), error_messages={"required": "Choose a term."})
    reason = ParagraphField(label="Reason for recoding")


def worklist(request: HttpRequest, study: str) -> HttpResponse:
    opened, user, filters = (
        open_study(request, study, VIEW_PARTICIPANTS),
        user_of(request),
        Filters(request.GET),
    )
    wanted = chosen(filters)
    search = fold(wanted.get("q", ""))
    verbatims = verbatims_at(BACKLOGS.bring_up_to_date(opened, sites_for(user, opened)))
    codings = {(coding.kind, coding.verbatim): coding for coding in opened.codings.select_related("term")}
    dictionaries = {kind: dictionary_of(opened, kind) for kind in DictionaryKind.values}
    rows: list[dict[str, Any]] = [
        {
            "kind": kind,
            "verbatim": verbatim,
            "uses": uses,
            "coding": codings.get((kind.value, verbatim)),
            "has_dictionary": dictionaries[kind],
        }
        for kind in DictionaryKind
        if wanted.get("kind", kind) == kind
        for verbatim, uses in verbatims[kind].items()
        if search in verbatim
    ]
    for row in rows:
        row["is_approved"] = row["coding"] is not None and row["coding"].status == Coding.Status.APPROVED
    rows = [row for row in rows if not (wanted.get("show") and row["is_approved"])]
    page = page_of(request, sorted(rows, key=lambda row: (row["is_approved"], row["verbatim"])), PAGE_SIZE)
    context = {
        "study": opened,
        "filters": filters,
        "page": page,
        "rows": page.object_list,
        "dictionaries": [dictionary for dictionary in dictionaries.values() if dictionary],
        "may_code": access_of(user).allows_throughout(CODE_TERMS, opened),
    }
    return render(request, "review/coding.html", context)


def upload(request: HttpRequest, study: str) -> HttpResponse:
    opened, form = (
        _open_to_code(request, study),
        DictionaryForm(posted(request), request.FILES or None),
    )

    def write(file: Any, version: str) -> None:
        if file.size > MAX_UPLOAD_BYTES:
            raise Refusal(
                f"The file is larger than the limit of {MAX_UPLOAD_BYTES // 2**20} MB.", field="file"
            )
        load_dictionary(study=opened, content=file.read(), version=version, actor=user_of(request))

    if submitted(form, write):
        return go_to(request, request.path.removesuffix("dictionary/"), message="The dictionary is loaded.")
    lead = "Your own licensed copy. A newer version takes over: codings whose meaning changed come back for approval."
    return render(
        request,
        "components/dialog.html",
        {"form": form, "title": "Load a dictionary", "lead": lead, "action": "Load"},
    )


@require_POST
def run_auto_coding(request: HttpRequest, study: str) -> HttpResponse:
    opened = _open_to_code(request, study)
    kinds = [kind for kind in DictionaryKind.values if dictionary_of(opened, kind)]
    coded = sum(auto_code(study=opened, kind=kind, actor=user_of(request)) for kind in kinds)
    return changed("results", message=f"{wording.count(coded, 'term')} coded or proposed.")


def code(request: HttpRequest, study: str, kind: str) -> HttpResponse:
    """The verbatim and the search travel in the request's body, so that they stay out of access logs."""
    opened, verbatim = _open_to_code(request, study), fold(request.POST.get("verbatim", ""))
    dictionary = dictionary_of(opened, kind)
    if dictionary is None or not verbatim:
        raise Http404
    coding = opened.codings.filter(kind=kind, verbatim=verbatim).select_related("term").first()
    form: Any = CodingForm(request.POST if "decide" in request.POST else None)
    form.fields["term"].queryset = dictionary.terms.all()
    if not (coding and coding.status == Coding.Status.APPROVED):
        del form.fields["reason"]
    if submitted(
        form, lambda **details: code_term(study=opened, verbatim=verbatim, **details, actor=user_of(request))
    ):
        return changed("results", message="The coding is approved.")
    search = request.POST.get("search", verbatim).replace("\x00", "")
    own = (
        [coding.term]
        if coding and coding.term.dictionary_id == dictionary.pk and coding.term.is_current
        else []
    )
    terms = list(dict.fromkeys([*(own if search == verbatim else []), *suggest(dictionary, search)]))
    context = {
        "form": form,
        "verbatim": verbatim,
        "search": search,
        "terms": terms,
        "dictionary": dictionary,
        "coding": coding,
    }
    return render(request, "review/code_term.html", context)


def _open_to_code(request: HttpRequest, study: str) -> Study:
    """Codings hold at every site, so a role at one site is not enough."""
    opened = open_study(request, study)
    require(user_of(request), CODE_TERMS, opened)
    return opened
