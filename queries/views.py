from collections.abc import Callable
from functools import partial

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.text import slugify

from accounts.requests import user_of
from journeys.requests import open_standing, visit_or_404
from participants.selectors import participants_for
from queries.actions import raise_query, take_step
from queries.models import Query
from queries.permissions import MANAGE_QUERIES
from queries.steps import STEPS
from studies.access import require
from vcflow.common.discovery import contributions
from vcflow.common.forms import ParagraphField, posted, submitted
from vcflow.common.responses import changed


class MessageForm(forms.Form):
    text = ParagraphField()


def compose(
    request: HttpRequest,
    write: Callable[..., object],
    *,
    prompt: str = "Your question",
    action: str = "Send query",
    done: str = "The query is raised.",
    about: str = "",
    needs_text: bool = True,
) -> HttpResponse:
    """The composer that opens in place, for a new query or the next step of one."""
    # Several composers can be open at once, so their controls' ids come from the place that holds them.
    form = MessageForm(posted(request), auto_id=f"{slugify(request.headers.get('HX-Target', ''))}-%s")
    form.fields["text"].label, form.fields["text"].required = prompt, needs_text
    if submitted(form, partial(write, actor=user_of(request))):
        return changed("items", "signature", "audit", message=done)
    return render(request, "queries/composer.html", {"form": form, "action": action, "about": about})


def new_query(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    standing = open_standing(request, pk, MANAGE_QUERIES)
    about = f"{standing.participant} · {visit_or_404(standing, key).name}"
    return compose(request, partial(raise_query, participant=standing.participant, visit=key), about=about)


def step(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    visible = Query.objects.filter(participant__in=participants_for(user_of(request)))
    query = get_object_or_404(visible.select_related("participant__site"), pk=pk)
    if name not in STEPS:
        raise Http404
    chosen = STEPS[name]
    require(user_of(request), chosen.permission, query.participant.site)
    return compose(
        request,
        partial(take_step, query=query, step=chosen),
        prompt=chosen.prompt,
        action="Send answer" if name == "answer" else f"{name.capitalize()} query",
        done=f"The query is {chosen.target}.",
        about=" ".join(now(query, user_of(request)) for now in contributions("queried", "value_now")),
        needs_text=chosen.needs_text,
    )
