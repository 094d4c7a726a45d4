"""The study's consent status page, and its randomisation page."""

import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from django.core import signing as tokens
from django.db.models import Count, Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from accounts.requests import user_of
from consent.documents import Signer
from consent.entry import lists
from consent.entry.randomisation import LIST, all_strata, levels_of, stratum_text
from consent.models import Allocation, Summary, Unblinding
from consent.participant_page import TONES, shown_status
from consent.policy import describe
from consent.screens.forms import ListForm
from consent.selectors import Listed, histories_at
from consent.status import DocumentStatus
from consent.summaries import LEFT, ORDER, STATUSES
from journeys.summaries import searched
from participants.models import State
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import participants_for
from studies.access import access_of
from studies.current import open_study
from studies.models import Site, Study
from studies.selectors import latest_design, sites_where
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.forms import posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.refusals import Refusal, why_not
from vcflow.common.responses import go_to

PAGE_SIZE = 50
_PREVIEW_SALT = "consent.list"


def status(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, VIEW_PARTICIPANTS)
    sites = {site.pk: site for site in sites_where(user_of(request), VIEW_PARTICIPANTS, opened)}
    chosen = {
        key: request.GET.get(key, "").replace("\x00", "").strip() for key in ("q", "site", "status", "signer")
    }
    days = {pk: site.today() for pk, site in sites.items()}
    wanted = [site for site in sites.values() if chosen["site"] in ("", site.code)]
    among = searched(chosen["q"]) & (Q(waiting_for__contains=[chosen["signer"]]) if chosen["signer"] else Q())
    counts = STATUSES.totals_of(STATUSES.bring_up_to_date(opened, wanted), STATUSES.totals, among)
    shown = [each for each in ORDER if chosen["status"] in ("", each)]
    matching = Summary.objects.filter(
        among,
        study_id=opened.pk,
        site_id__in=[site.pk for site in wanted],
        urgency__in=[ORDER.index(each) for each in shown],
    )
    ids = matching.order_by("urgency", "code", "pk").values_list("pk", flat=True)
    page = page_of(request, ids, PAGE_SIZE, count=sum(counts[each] for each in shown))
    rows = {
        listed.pk: _row(listed, found, sites[listed.site_id])
        for listed, history in histories_at(wanted, list(page))
        if (found := history.overall(days[listed.site_id]))
    }
    design = latest_design(opened)
    context = {
        "study": opened,
        "has_consent": bool(rows) or (design is not None and "consent" in design.document),
        "is_randomised": design is not None and "randomisation" in design.document,
        "chosen": chosen,
        "sites": sites.values(),
        "signers": Signer.choices,
        "counts": [(each.value, each.label, f"{counts[each]:,}") for each in ORDER],
        "page": page,
        "rows": [rows[pk] for pk in page if pk in rows],
    }
    return render(request, "consent/status.html", context)


def _row(listed: Listed, found: DocumentStatus, site: Site) -> dict[str, Any]:
    shown = shown_status(found, is_active=listed.state not in LEFT)
    return {
        "code": listed.code,
        "url": reverse("consent:participant", args=[listed.pk]),
        "site": site.code,
        "state": State(listed.state).label,
        "badge": Badge(shown.label, TONES[shown]),
        "document": found.document.title,
        "detail": describe(found._replace(status=shown)),
    }


def randomisation(request: HttpRequest, study: str) -> HttpResponse:
    """Counts by stratum, never by arm: with known blocks those would tell what comes next."""
    opened, user = open_study(request, study, VIEW_PARTICIPANTS), user_of(request)
    design = latest_design(opened)
    if design is None or not (plan := design.document.get("randomisation")):
        raise Http404
    visible = participants_for(user).filter(study=opened)
    made = Allocation.objects.filter(participant__in=visible).values_list("stratum").annotate(Count("pk"))
    counts, sites = Counter(dict(made)), [site.code for site in sites_where(user, VIEW_PARTICIPANTS, opened)]
    shows_slots = plan["method"] == LIST and access_of(user).allows_throughout(VIEW_PARTICIPANTS, opened)
    free = _free_slots(opened) if shows_slots else Counter()
    context = {
        "study": opened,
        "is_randomised": True,
        "method": "An uploaded list" if plan["method"] == LIST else "Permuted blocks",
        "blinding": "Blinded" if plan.get("blinded") else "Open label",
        "shows_slots": shows_slots,
        "strata": [
            (stratum_text(plan, stratum), counts[stratum], free[stratum])
            for stratum in dict.fromkeys([*all_strata(plan, sites), *counts])
        ],
        "may_upload": not why_not(lists.ensure_can_upload, opened, user),
        "is_blinded": plan.get("blinded"),
        "unblindings": Unblinding.objects.filter(participant__in=visible).select_related("participant__site"),
    }
    return render(request, "consent/randomisation.html", context)


def upload_list(request: HttpRequest, study: str) -> HttpResponse:
    opened, user = open_study(request, study), user_of(request)
    plan, salt = lists.ensure_can_upload(opened, user), f"{_PREVIEW_SALT}.{opened.pk}"
    if previewed := request.POST.get("slots"):
        try:
            slots = [lists.Slot(*row) for row in tokens.loads(previewed, salt=salt, max_age=3600)]
        except tokens.BadSignature:
            raise Refusal("The preview has expired. Choose the file again.") from None
        added = lists.store_list(study=opened, slots=slots, actor=user)
        message = f"{wording.count(added, 'slot')} added."
        return go_to(request, reverse("consent:randomisation", args=[study]), message=message)
    columns = ["number", "arm", *levels_of(plan, [])]
    form, context = ListForm(posted(request), request.FILES or None), {"columns": wording.listing(columns)}

    def preview(file: Any) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "list"
            with path.open("wb") as copy:
                copy.writelines(file.chunks())
            read = lists.read_list(study=opened, path=path, name=file.name, actor=user)
        new = lists.new_slots(opened, read)
        by_stratum = Counter(stratum_text(plan, slot.stratum) for slot in new)
        details: dict[str, Any] = {"strata": sorted(by_stratum.items()), "known": len(read) - len(new)}
        context.update(details, slots=tokens.dumps(new, salt=salt, compress=True))

    submitted(form, preview)
    return render(request, "consent/upload_list.html", {**context, "form": form})


def _free_slots(study: Study) -> Counter[str]:
    used = (
        Allocation.objects.filter(study=study, run__scheme=LIST).values_list("stratum").annotate(Count("pk"))
    )
    return lists.list_sizes(study) - Counter(dict(used))
