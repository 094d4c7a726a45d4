from functools import partial

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.forms import PasswordForm
from accounts.requests import user_of
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import open_participant, participants_for
from review.locks.actions import MEANINGS, lift_lock, place_lock
from review.locks.models import Lock
from review.locks.readiness import checklist
from review.locks.scope import Scope
from review.locks.selectors import locks_on
from review.permissions import LOCK_DATA
from studies.access import access_of, require
from studies.current import open_study
from studies.models import Study
from studies.selectors import sites_where
from vcflow.common.forms import ParagraphField, posted, submitted
from vcflow.common.responses import changed

Level = Lock.Level


class LockForm(PasswordForm):
    level = forms.ChoiceField(
        widget=forms.RadioSelect, label="You sign with the meaning", choices=list(MEANINGS.items())
    )
    note = ParagraphField(
        required=False, help_text="Needed to lock while something is left on the checklist."
    )
    field_order = ["level", "note", "password"]


class LiftForm(PasswordForm):
    reason = ParagraphField()
    field_order = ["reason", "password"]


def study_locks(request: HttpRequest, study: str) -> HttpResponse:
    opened, user = open_study(request, study, VIEW_PARTICIPANTS), user_of(request)
    access, sites = access_of(user), list(sites_where(user, VIEW_PARTICIPANTS, opened))
    live = opened.locks.filter(lifted_at=None)
    wide = list(live.filter(participant=None))
    rows = [
        _row(
            "The whole study",
            "",
            [lock for lock in wide if not lock.site_id],
            access.allows_throughout(LOCK_DATA, opened),
        ),
        *(
            _row(
                f"Site {site}",
                f"site={site.pk}",
                [lock for lock in wide if lock.site_id == site.pk],
                access.allows(LOCK_DATA, site),
            )
            for site in sites
        ),
    ]
    narrow = live.filter(participant__in=participants_for(user))
    context = {
        "study": opened,
        "rows": rows,
        "narrow": narrow.order_by("-id")[:100],
        "narrow_count": narrow.count(),
    }
    return render(request, "review/locks.html", context)


def participant_locks(request: HttpRequest, pk: int) -> HttpResponse:
    participant = open_participant(request, pk)
    locks, may = list(locks_on(participant)), access_of(user_of(request)).allows(LOCK_DATA, participant.site)

    def at(visit_id: int | None, form: str = "") -> list[Lock]:
        return [
            lock for lock in locks if lock.participant_id and (lock.visit_id, lock.form) == (visit_id, form)
        ]

    rows = [_row("Everything about this participant", f"participant={pk}", at(None), may)]
    for visit in participant.visits.filter(date__isnull=False).prefetch_related("responses"):
        query = f"participant={pk}&visit={visit.pk}"
        rows.append(_row(visit.name, query, at(visit.pk), may))
        rows += [
            _row(form.title, f"{query}&form={form.key}", at(visit.pk, form.key), may, nested=True)
            for form in visit.responses.all()
        ]
    wider = [lock for lock in locks if not lock.participant_id]
    return render(
        request,
        "review/participant_locks.html",
        {"study": participant.study, "participant": participant, "rows": rows, "wider": wider},
    )


def place(request: HttpRequest, study: str) -> HttpResponse:
    scope, user = _scope(request, open_study(request, study, LOCK_DATA)), user_of(request)
    require(user, LOCK_DATA, scope.where)
    form = LockForm(posted(request))
    if submitted(
        form, lambda level, **details: place_lock(scope=scope, level=Level(level), **details, actor=user)
    ):
        return changed("results", message=f"{scope} is {form.cleaned_data['level']}.")
    return render(
        request, "review/place_lock.html", {"form": form, "scope": str(scope), "checks": checklist(scope)}
    )


def lift(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    lock, user = get_object_or_404(open_study(request, study, LOCK_DATA).locks, pk=pk), user_of(request)
    if lock.participant_id:
        open_participant(request, lock.participant_id)
    form = LiftForm(posted(request))
    if submitted(form, partial(lift_lock, lock=lock, actor=user)):
        lifted = "lock" if lock.level == Level.LOCKED else "freeze"
        return changed("results", message=f"The {lifted} is lifted.")
    action = "Unlock" if lock.level == Level.LOCKED else "Unfreeze"
    return render(
        request,
        "components/dialog.html",
        {"form": form, "title": f"{action} this data?", "lead": lock.covers, "action": action},
    )


def _row(title: str, query: str, locks: list[Lock], may: bool, *, nested: bool = False) -> dict[str, object]:
    may_place = may and not any(lock.level == Level.LOCKED for lock in locks)
    return {
        "title": title,
        "query": query,
        "locks": locks,
        "may_place": may_place,
        "may_lift": may,
        "nested": nested,
    }


def _scope(request: HttpRequest, study: Study) -> Scope:
    ids = {
        name: int(value) if value.isdecimal() and len(value) < 18 else 0
        for name, value in request.GET.items()
        if isinstance(value, str)
    }
    if "participant" not in ids:
        return Scope(study, get_object_or_404(study.sites, pk=ids["site"]) if "site" in ids else None)
    participant = get_object_or_404(participants_for(user_of(request)), study=study, pk=ids["participant"])
    visit = get_object_or_404(participant.visits, pk=ids["visit"]) if "visit" in ids else None
    form = get_object_or_404(visit.responses, key=request.GET["form"]).key if visit and "form" in ids else ""
    return Scope(study, None, participant, visit, form)
