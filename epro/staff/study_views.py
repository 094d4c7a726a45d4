"""Assessments across a study: the worklist, who needs attention, charts, issues, patterns and the outbox."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial, wraps
from typing import Any

from django.conf import settings
from django.db.models import Count, F, FloatField, Min, Q, QuerySet, Sum
from django.db.models.functions import Cast, NullIf
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.requests import user_of
from epro import mail
from epro.adherence import Figures
from epro.models import PATTERNS, Finding, ListedTask, Message, Summary
from epro.permissions import MANAGE_PORTAL
from epro.reminders import WAITING
from epro.rulings import decide, decisions_on, flag_abandoned, permission_for
from epro.schedule import read_schedule
from epro.staff.forms import DecisionForm, FilterForm
from epro.staff.frame import tabs
from epro.staff.wording import percent, threshold_text
from epro.summaries import ADHERENCE, STATUSES, URGENCY
from journeys.summaries import searched
from participants.blinding import arm_label
from participants.models import Participant
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import participants_for, sites_for
from studies.access import Access, access_of, require
from studies.current import open_study
from studies.models import Site, Study
from studies.selectors import latest_design
from vcflow.common import clock, wording
from vcflow.common.components import Badge, Tone
from vcflow.common.forms import chosen, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.prepared import prepared
from vcflow.common.responses import go_to

PAGE_SIZE = 50
LISTED_FOR = timedelta(days=7)
TABS = {
    "worklist": "Worklist",
    "attention": "Needs attention",
    "charts": "Completion",
    "issues": "Issues",
    "patterns": "Suspicious entries",
    "outbox": "Outbox",
}
TONES: dict[str, Tone] = {
    "failed": "bad",
    "locked": "bad",
    "not_started": "neutral",
    "in_progress": "info",
    "expired": "warn",
    "declined": "warn",
    "completed": "good",
}
Context = dict[str, Any]


@dataclass(frozen=True)
class People:
    """The participants whom the user may see and the filters leave."""

    study: Study
    sites: list[Site]
    search: str

    def participants(self) -> QuerySet[Participant]:
        found = Participant.objects.filter(site__in=self.sites)
        return found.filter(code__icontains=self.search) if self.search else found

    def current(self, model: Any) -> QuerySet[Any]:
        """Their summaries or listed tasks, brought up to date."""
        ADHERENCE.bring_up_to_date(self.study, self.sites)
        site_ids = [site.pk for site in self.sites]
        return model.objects.filter(searched(self.search), study_id=self.study.pk, site_id__in=site_ids)


def _tab(
    present: Callable[[HttpRequest, Study, People], Context],
) -> Callable[[HttpRequest, str], HttpResponse]:
    @wraps(present)
    def view(request: HttpRequest, study: str) -> HttpResponse:
        user, opened = user_of(request), open_study(request, study, VIEW_PARTICIPANTS)
        sites = sites_for(user, opened)
        filters = FilterForm(
            request.GET, choices={"site": {"": "All sites", **{site.code: str(site) for site in sites}}}
        )
        wanted = chosen(filters)
        chosen_sites = [site for site in sites if wanted.get("site") in (None, site.code)]
        people = People(opened, chosen_sites, wanted.get("participant", ""))
        frame = {"study": opened, "filters": filters, "tabs": tabs(TABS, present.__name__, study)}
        return render(
            request, f"epro/study/{present.__name__}.html", frame | present(request, opened, people)
        )

    return view


def _page(request: HttpRequest, rows: Any) -> Any:
    return page_of(request, rows, PAGE_SIZE)


def _figures(summary: Summary) -> Figures:
    return Figures(summary.compliant, summary.noncompliant, summary.unknown)


@_tab
def worklist(request: HttpRequest, study: Study, people: People) -> Context:
    tasks = people.current(ListedTask).filter(expires__gt=clock.now() - LISTED_FOR)
    totals = {URGENCY[place]: count for place, count in tasks.values_list("urgency").annotate(Count("pk"))}
    shown = status if (status := request.GET.get("status")) in STATUSES else None
    listed = tasks.filter(urgency=URGENCY.index(shown)) if shown else tasks
    ordered = listed.order_by("urgency", "expires", "code", "id")
    count = totals.get(shown, 0) if shown else sum(totals.values())
    page = page_of(request, ordered, PAGE_SIZE, count=count, load=_listed_tasks)
    rows = [_task_row(task, access_of(user_of(request))) for task in page]
    counts = [
        (None, "All", sum(totals.values())),
        *((key, label, totals.get(key, 0)) for key, label in STATUSES.items()),
    ]
    return {"page": page, "rows": rows, "counts": counts, "shown": shown}


@prepared
def _listed_tasks(ids: Sequence[int]) -> QuerySet[Any]:
    return (
        ListedTask.objects.filter(pk__in=ids)
        .select_related("summary__participant__site")
        .defer(
            "summary__weeks",
            "summary__work",
            "summary__participant__anchors",
            "summary__participant__journey_answers",
        )
        .annotate(email=F("summary__participant__portal_profile__email"))
    )


def _task_row(task: Any, access: Access) -> Context:
    participant, status = task.summary.participant, URGENCY[task.urgency]
    can_manage = access.allows(MANAGE_PORTAL, participant.site)
    is_waiting = status in WAITING and task.expires > clock.now()
    return {
        "participant": participant,
        "name": task.name,
        "status": Badge(STATUSES[status], TONES[status]),
        "until": wording.instant(task.expires - timedelta(minutes=1), participant.site.timezone),
        "completion": percent(_figures(task.summary).completion),
        "needs_attention": task.summary.needs_attention,
        "can_remind": can_manage and is_waiting and bool(task.email),
        "needs_access": can_manage and (status == "locked" or (is_waiting and not task.email)),
    }


@_tab
def attention(request: HttpRequest, study: Study, people: People) -> Context:
    share = Cast("noncompliant", FloatField()) / NullIf(F("compliant") + F("noncompliant") + F("unknown"), 0)
    behind = (
        people.current(Summary)
        .filter(needs_attention=True)
        .select_related("participant__site")
        .alias(share=share)
    )
    page, design = _page(request, behind.order_by("-share", "code")), latest_design(study)
    return {
        "page": page,
        "rows": [
            (
                summary,
                _figures(summary),
                percent(_figures(summary).noncompliance),
                percent(_figures(summary).completion),
            )
            for summary in page
        ],
        "threshold": threshold_text(read_schedule(design.document if design else {}).threshold),
    }


@_tab
def charts(request: HttpRequest, study: Study, people: People) -> Context:
    user, summaries = user_of(request), people.current(Summary)
    sums = [Sum(name) for name in Figures._fields]
    places = ("participant__site", "participant__arm", "participant__design_version")
    # Whether an arm may be shown is the same for a whole group, so one member stands for it.
    groups = {
        member: Figures(*counts)
        for member, *counts in summaries.values(*places)
        .annotate(Min("pk"), *sums)
        .values_list("pk__min", *(f"{name}__sum" for name in Figures._fields))
    }
    members = (
        people.participants()
        .filter(pk__in=groups)
        .select_related("site", "arm")
        .prefetch_related("design_version")
    )
    weeks = summaries.values_list("weeks", flat=True).iterator()
    return {
        "groups": [
            ("By site", _bars((str(one.site), groups[one.pk]) for one in members)),
            ("By arm", _bars((arm_label(user, one) or "No arm yet", groups[one.pk]) for one in members)),
        ],
        "weeks": _bars((int(week), counts) for own in weeks for week, counts in own.items()),
    }


def _bars(figures: Iterable[tuple[Any, Sequence[int]]]) -> list[Context]:
    sums: dict[Any, list[int]] = defaultdict(lambda: [0, 0, 0])
    for label, (compliant, noncompliant, unknown) in figures:
        running = sums[label]
        running[0] += compliant
        running[1] += noncompliant
        running[2] += unknown
    totals = {label: Figures(*sums[label]) for label in sorted(sums)}
    return [
        {
            "label": label,
            "figures": total,
            "percent": percent(total.completion),
            "top": 100 - round(100 * total.completion),
        }
        for label, total in totals.items()
        if total.completion is not None
    ]


@_tab
def issues(request: HttpRequest, study: Study, people: People) -> Context:
    flag_abandoned(participant__in=people.participants())
    return _findings(
        request,
        Finding.objects.filter(attempt__participant__in=people.participants()).exclude(kind__in=PATTERNS),
    )


@_tab
def patterns(request: HttpRequest, study: Study, people: People) -> Context:
    return _findings(
        request, Finding.objects.filter(attempt__participant__in=people.participants(), kind__in=PATTERNS)
    )


def _findings(request: HttpRequest, findings: QuerySet[Finding]) -> Context:
    related = findings.select_related("attempt__participant__site", "decided_by").prefetch_related(
        "attempt__design_version"
    )
    page, access = (
        _page(request, related.order_by(F("decided_at").desc(nulls_first=True), "-id")),
        access_of(user_of(request)),
    )
    rows = [
        (
            finding,
            read_schedule(finding.attempt.design_version.document).sessions[finding.attempt.session].name,
            access.allows(permission_for(finding), finding.attempt.participant.site),
        )
        for finding in page
    ]
    return {"page": page, "rows": rows}


@_tab
def outbox(request: HttpRequest, study: Study, people: People) -> Context:
    messages = Message.objects.filter(
        Q(participant__in=people.participants()) | Q(participant=None), study=study
    )
    page, access = (
        _page(request, messages.select_related("participant__site").order_by("-id")),
        access_of(user_of(request)),
    )
    tones: dict[str, Tone] = {"sent": "good", "failed": "bad", "sending": "warn"}
    rows = [
        {
            "message": message,
            "status": Badge(message.get_status_display(), tones.get(message.status, "neutral")),
            "to": message.to
            if message.participant and access.allows(MANAGE_PORTAL, message.participant.site)
            else "",
            # A real message holds the participant's link, which is theirs alone.
            "lines": [(line, line.startswith(("/", "http"))) for line in message.body.split("\n") if line]
            if settings.DEMO
            else [],
        }
        for message in page
    ]
    return {"page": page, "rows": rows, "service": "" if mail.is_set_up() else mail.describe_service()}


def decision(request: HttpRequest, pk: int) -> HttpResponse:
    user = user_of(request)
    visible = Finding.objects.filter(attempt__participant__in=participants_for(user))
    finding = get_object_or_404(visible.select_related("attempt__participant__study"), pk=pk)
    participant = finding.attempt.participant
    require(user, permission_for(finding), participant.site)
    form = DecisionForm(
        posted(request), choices={"decision": {one.value: one.label for one in decisions_on(finding)}}
    )
    if submitted(form, partial(decide, finding=finding, actor=user)):
        back = reverse(
            "epro:patterns" if finding.is_pattern else "epro:issues", args=[participant.study.code]
        )
        return go_to(request, back, message="The decision is recorded.")
    context = {"form": form, "title": f"{finding}: {participant}", "lead": finding.detail, "action": "Record"}
    return render(request, "components/dialog.html", context)
