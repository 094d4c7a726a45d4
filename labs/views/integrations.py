"""The Integrations page: sources, their deliveries and errors, the mail service and sign-in providers."""

from typing import Any

from django import forms
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from accounts.requests import user_of
from accounts.views.settings import providers_card
from epro.mail import check_service, describe_service
from labs.models import Delivery, Format, Source
from labs.permissions import LOAD_LABS, MANAGE_SOURCES, OPEN_INTEGRATIONS, SET_ADDRESSES
from labs.pulling import check_server
from labs.readers.table import COLUMNS
from labs.receiving import describe_counts
from labs.sources import save_source
from labs.tasks import pull_one
from labs.views.common import ZONES, integration_tabs
from studies.access import access_of, require
from studies.current import open_study
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.forms import posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.responses import changed
from vcflow.common.tables import TableOptions, TableOptionsForm

PAGE_SIZE = 15
ICONS = {"table": "table", "hl7": "file-code", "fhir": "file-code", "fhir_server": "server"}


def integrations(request: HttpRequest, study: str) -> HttpResponse:
    opened, user = open_study(request, study, OPEN_INTEGRATIONS), user_of(request)
    access = access_of(user)
    may_manage, may_address = (
        access.allows_throughout(one, opened) for one in (MANAGE_SOURCES, SET_ADDRESSES)
    )
    own = Q() if may_manage else access.scope(LOAD_LABS) | Q(received_by=user)
    deliveries = opened.lab_deliveries.filter(own).select_related("source", "received_by").order_by("-pk")
    latest = {
        found.source_id: found for found in deliveries.order_by("source_id", "-pk").distinct("source_id")
    }
    page = page_of(request, deliveries, PAGE_SIZE)
    may_load = access.allows(LOAD_LABS, opened)
    offered = [kind for kind in Format if may_manage and (may_address or kind != Format.FHIR_SERVER)]
    context = {
        "study": opened,
        "tabs": integration_tabs(request, opened, "integrations"),
        "sources": [
            {
                "source": source,
                "icon": ICONS[source.format],
                "is_server": source.format == Format.FHIR_SERVER,
                "may_edit": source.format in offered,
                **_health(source, latest.get(source.pk)),
            }
            for source in opened.lab_sources.all()
        ],
        "formats": [
            (kind.label, f"{reverse('labs:add_source', args=[study])}?format={kind}") for kind in offered
        ],
        "page": page,
        "deliveries": [(found, _outcome(found, may_load)) for found in page],
        "providers": providers_card(request),
        "mail": describe_service(),
        "outbox_url": reverse("epro:outbox", args=[study]) if may_load else "",
        "may_load": may_load,
        "may_manage": may_manage,
    }
    return render(request, "labs/integrations.html", context)


def _health(source: Source, latest: Delivery | None) -> dict[str, Any]:
    has_recovered = latest and source.pulled_at and source.pulled_at > latest.received_at
    if not source.is_active:
        return {"badge": Badge("Not in use"), "last": ""}
    if latest and latest.error and not has_recovered:
        return {"badge": Badge("Last attempt failed", "bad"), "last": wording.instant(latest.received_at)}
    if source.pulled_at:
        return {"badge": Badge("Working", "good"), "last": f"Last pulled {wording.instant(source.pulled_at)}"}
    if latest:
        return {
            "badge": Badge("Working", "good"),
            "last": f"Last delivery {wording.instant(latest.received_at)}",
        }
    return {"badge": Badge("Nothing yet"), "last": ""}


def _outcome(delivery: Delivery, may_see_data: bool) -> str:
    if not delivery.error:
        return describe_counts(delivery.counts)
    # A file's fault may quote one of its cells, and administrators see no participants' data.
    return (
        delivery.error
        if may_see_data or delivery.channel == Delivery.Channel.PULL
        else "A data manager sees why."
    )


class SourceForm(forms.Form):
    name = forms.CharField(help_text="As the command line and the API will name it.")
    lab = forms.CharField(
        label="Laboratory",
        required=False,
        help_text="Its results get this name, by which their ranges are chosen.",
    )
    is_active = forms.BooleanField(label="In use", required=False, initial=True)


class MessageSourceForm(SourceForm):
    identifier_system = forms.CharField(
        label="Issuer of participant IDs",
        required=False,
        help_text="The assigning authority (HL7) or identifier system (FHIR). Other identifiers are then ignored.",
    )
    field_order = ["name", "lab", "identifier_system"]


class ServerForm(MessageSourceForm):
    address = forms.CharField(label="Base address", help_text="The https:// address before /Observation.")
    token = forms.CharField(
        label="Access token",
        required=False,
        widget=forms.PasswordInput(attrs={"autocomplete": "new-password"}),
        help_text="Kept encrypted. Blank keeps the saved one, unless the address changes.",
    )
    search = forms.CharField(
        label="Further search parameters", required=False, help_text="To take only this study's results."
    )
    field_order = ["name", "address", "token", "identifier_system", "search", "lab"]


class TableSourceForm(TableOptionsForm, SourceForm):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for key, column in COLUMNS.items():
            self.fields[f"column_{key}"] = forms.CharField(label=column.label, required=False)

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        return [
            ("", [self[name] for name in ("name", "lab", "is_active")]),
            (
                "Column headings. Leave them all blank for the usual ones.",
                [self[f"column_{key}"] for key in COLUMNS],
            ),
            ("How to read the file", [self[name] for name in TableOptionsForm.base_fields]),
        ]


FORMS = {
    "table": TableSourceForm,
    "hl7": MessageSourceForm,
    "fhir": MessageSourceForm,
    "fhir_server": ServerForm,
}


def edit_source(request: HttpRequest, study: str, pk: int | None = None) -> HttpResponse:
    opened, user = open_study(request, study, MANAGE_SOURCES), user_of(request)
    source = get_object_or_404(opened.lab_sources, pk=pk) if pk else None
    kind = source.format if source else request.GET.get("format", "")
    if kind not in FORMS:
        raise Http404
    require(user, SET_ADDRESSES if kind == Format.FHIR_SERVER else MANAGE_SOURCES, opened)
    initial = {}
    if source:
        columns = {f"column_{key}": heading for key, heading in source.mapping.get("columns", {}).items()}
        initial = {**vars(source), **columns, **source.mapping.get("options", {})}
    form = FORMS[kind](posted(request), initial=initial)

    def write(**given: Any) -> None:
        options = TableOptions.among({name: given.pop(name, "") for name in TableOptionsForm.base_fields})
        columns = {key: given.pop(f"column_{key}", "") for key in COLUMNS}
        save_source(
            study=opened, source=source, format=kind, columns=columns, options=options, actor=user, **given
        )

    if submitted(form, write):
        return changed(*ZONES, message="The source is saved.")
    context = {"form": form, "title": source or "Add a source", "lead": Format(kind).label, "action": "Save"}
    return render(
        request, "labs/table_source.html" if kind == Format.TABLE else "components/dialog.html", context
    )


def _server(request: HttpRequest, study: str, pk: int) -> Source:
    opened = open_study(request, study, MANAGE_SOURCES)
    require(user_of(request), MANAGE_SOURCES, opened)
    return get_object_or_404(opened.lab_sources, pk=pk, format=Format.FHIR_SERVER)


@require_POST
def test_server(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    return changed(message=check_server(source=_server(request, study, pk), actor=user_of(request)))


@require_POST
def pull_now(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    pull_one.delay(_server(request, study, pk).pk)
    return changed(message="The pull has been asked for. Reload in a moment to see what it brought.")


@require_POST
def test_mail(request: HttpRequest, study: str) -> HttpResponse:
    require(user_of(request), MANAGE_SOURCES, open_study(request, study, MANAGE_SOURCES))
    return changed(message=check_service())
