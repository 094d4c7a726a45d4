"""Which events mail whom."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.models import User
from epro import mail
from studies.current import open_study
from studies.notifications import EVENTS, choose_recipients, chosen_roles
from studies.permissions import MANAGE_SETTINGS
from studies.selectors import members_of
from studies.study_roles import roles_of
from team.frame import dialog
from team.views.fields import ReasonForm, RolesField
from vcflow.common import wording
from vcflow.common.forms import posted


def events(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, MANAGE_SETTINGS)
    roles, chosen = roles_of(opened).values(), chosen_roles(opened)
    rows = [
        {
            "event": event,
            "is_changed": event.key in chosen,
            "told": [
                (role, event.always_goes_to(role))
                for role in roles
                if event.goes_to(role, chosen.get(event.key))
            ],
        }
        for event in EVENTS
    ]
    context = {
        "study": opened,
        "rows": rows,
        "service": "" if mail.is_set_up() else mail.describe_service(),
        "without_address": wording.listing(
            [one.name for one in members_of(opened.teams.all()).filter(email="")]
        ),
    }
    return render(request, "team/notifications.html", context)


def edit(request: HttpRequest, study: str, key: str) -> HttpResponse:
    opened = open_study(request, study, MANAGE_SETTINGS)
    event = next((event for event in EVENTS if event.key == key), None)
    if event is None:
        raise Http404
    roles, chosen = roles_of(opened).values(), chosen_roles(opened).get(key)
    always = wording.listing([role.name for role in roles if event.always_goes_to(role)])
    free = [role for role in roles if event.may_go_to(role) and not event.always_goes_to(role)]
    form = ReasonForm(
        posted(request), initial={"roles": [role.key for role in free if event.goes_to(role, chosen)]}
    )
    form.fields = {
        "roles": RolesField(free, label="Also send it to" if always else "Send it to"),
        **form.fields,
    }

    def write(roles: list[str], reason: str, actor: User) -> None:
        choose_recipients(study=opened, event=event, roles=roles, reason=reason, actor=actor)

    return dialog(
        request,
        form,
        write,
        template="team/dialogs/ticks.html",
        title=event.title,
        lead=f"{event.detail}." + (f" Always told: {always}." if always else ""),
        action="Save",
        message="The recipients are saved.",
    )
