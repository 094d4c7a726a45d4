"""Choosing participants to move to a version, and confirming what that will do."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.requests import user_of
from designs.moving import (
    MOST_AT_ONCE,
    ensure_site_has_adopted,
    movable,
    move_participants,
    moves_digest,
    preview_moves,
)
from designs.permissions import MOVE_PARTICIPANTS
from designs.screens.frame import done, page, show
from designs.screens.versions import numbered
from studies.models import Study
from vcflow.common.forms import ParagraphField, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.refusals import Refusal, why_not
from vcflow.common.wording import count


class MoveForm(forms.Form):
    reason = ParagraphField(max_length=4000, help_text="It is kept in each participant's audit trail.")


@page("versions/<int:number>/participants/", "participants", MOVE_PARTICIPANTS)
def participants_page(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    design = numbered(study, number)
    listed = page_of(request, movable(design, user_of(request)), MOST_AT_ONCE)
    waits = {site.pk: why_not(ensure_site_has_adopted, design, site) for site in study.sites.all()}
    rows = [(participant, waits[participant.site_id]) for participant in listed]
    return show(
        request, design, "versions", "participants", title="Move participants", rows=rows, page=listed
    )


@page("versions/<int:number>/participants/move/", "move", MOVE_PARTICIPANTS)
def move(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    design, user = numbered(study, number), user_of(request)
    wanted = {int(pk) for pk in request.GET.getlist("participant") if pk.isdecimal()}
    chosen = list(movable(design, user).filter(pk__in=wanted))
    if len(chosen) < len(wanted):
        raise Refusal("Some of these participants can no longer be moved. Reload the page.")
    form = MoveForm(posted(request))

    def write(reason: str) -> None:
        move_participants(
            design=design, participants=chosen, reason=reason, seen=request.POST.get("seen", ""), actor=user
        )

    if submitted(form, write):
        return done(f"{count(len(chosen), 'participant')} moved to version {number}.")
    moves = preview_moves(design=design, participants=chosen, actor=user)
    context = {"form": form, "design": design, "moves": moves, "seen": moves_digest(moves)}
    return render(request, "designs/dialogs/move.html", context)
