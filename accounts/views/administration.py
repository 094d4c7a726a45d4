"""The Accounts tab of Users & Roles."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from accounts import administration, invitations, lock_out, mail, resets
from accounts.factors import upkeep
from accounts.models import LockOut, User
from accounts.oidc.identities import linked
from accounts.policy import require_administrator
from accounts.requests import origin_of, user_of
from audit.attribution import record_event
from vcflow.common.components import Badge
from vcflow.common.forms import ParagraphField, chosen, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.refusals import why_not
from vcflow.common.responses import changed

PAGE_SIZE = 50
MOST_ALERTS_SHOWN = 20


class Filters(forms.Form):
    search = forms.CharField(
        required=False, widget=forms.SearchInput({"placeholder": "Name, username or e-mail address"})
    )
    show = forms.ChoiceField(
        required=False,
        choices=[
            ("", "All accounts"),
            ("invited", "Invited"),
            ("locked", "Locked"),
            ("disabled", "Disabled"),
            ("administrators", "Administrators"),
            ("single", "No second factor"),
        ],
    )


class DetailsForm(forms.Form):
    full_name = forms.CharField(max_length=200, help_text="As their signatures show it.")
    email = forms.EmailField(label="E-mail address", required=False)
    administrator = forms.BooleanField(
        label="Administrator", required=False, help_text="Manages accounts, studies, roles and settings."
    )


class InviteForm(DetailsForm):
    username = forms.CharField(max_length=150, help_text="It can never be changed, or given to someone else.")
    field_order = ["full_name", "username"]


class EditForm(DetailsForm):
    reason = ParagraphField()


class ReasonForm(forms.Form):
    reason = ParagraphField()


def accounts(request: HttpRequest) -> HttpResponse:
    actor, filters = _administrator(request), Filters(request.GET)
    page = page_of(request, _matching(**chosen(filters)), PAGE_SIZE)
    alerts = LockOut.objects.filter(seen_at=None).select_related("user").order_by("-pk")[:MOST_ALERTS_SHOWN]
    context = {
        "filters": filters,
        "page": page,
        "rows": [_row(user, actor) for user in page],
        "alerts": alerts,
    }
    return render(request, "accounts/accounts.html", context)


def _matching(search: str = "", show: str = "") -> QuerySet[Any]:
    groups = {
        "": Q(),
        "invited": Q(is_active=True, last_login=None, password__startswith="!"),
        "locked": Q(locked_until__gt=timezone.now()) | Q(locked_at__isnull=False, locked_until=None),
        "disabled": Q(is_active=False),
        "administrators": Q(is_active=True, is_superuser=True),
        "single": Q(is_active=True, has_second_factor=False),
    }
    named = Q(full_name__icontains=search) | Q(username__icontains=search) | Q(email__icontains=search)
    return (
        User.objects.filter(named, groups[show], kind=User.Kind.PERSON)
        .annotate(
            has_link=Exists(invitations.live_links().filter(user=OuterRef("pk"))),
            needs_witness=Exists(resets.unconfirmed().filter(user=OuterRef("pk"))),
            has_provider=Exists(linked().filter(user=OuterRef("pk"))),
        )
        .order_by("-is_active", "full_name", "username")
    )


def _row(user: Any, actor: User) -> dict[str, Any]:
    link_label = "New invitation" if user.is_unclaimed else "Password reset link"
    offered = {
        "edit": ("Edit", True),
        "issue_link": (link_label, not why_not(invitations.ensure_may_issue_link, user, actor)),
        "reset_second_factor": ("Reset second factor", not why_not(upkeep.ensure_may_reset, user, actor)),
        "disable": (
            "Disable",
            user.is_active and not why_not(administration.ensure_may_disable, user, actor),
        ),
        "enable": ("Enable again", not user.is_active),
    }
    ways = {
        "Password": user.has_usable_password(),
        "Provider": user.has_provider,
        "Second factor": user.has_second_factor,
    }
    return {
        "account": user,
        "badge": _state(user),
        "ways": " · ".join(way for way, has in ways.items() if has),
        "actions": [
            (label, reverse(f"accounts:{route}", args=[user.pk]))
            for route, (label, is_offered) in offered.items()
            if is_offered
        ],
    }


def _state(user: Any) -> Badge | None:
    if not user.is_active:
        return Badge("Disabled")
    if user.is_locked:
        return Badge(f"Locked {lock_out.describe_lock(user)}", "bad")
    if user.is_unclaimed:
        return Badge("Invited", "info") if user.has_link else Badge("Needs a new invitation", "warn")
    return Badge("Cannot sign yet", "warn") if user.needs_witness else None


def invite(request: HttpRequest) -> HttpResponse:
    actor, form, links = _administrator(request), InviteForm(posted(request)), []
    if submitted(form, lambda **given: links.append(invitations.invite(actor=actor, **given))):
        return hand_over(request, links[0])
    words = {
        "title": "Invite someone",
        "lead": "Make sure who they are first. They choose their own password.",
    }
    return render(request, "components/dialog.html", {"form": form, "action": "Invite", **words})


def hand_over(request: HttpRequest, link: invitations.Link) -> HttpResponse:
    """Mail the link. Only where that cannot be done is it shown, for the administrator to pass on."""
    origin, actor = origin_of(request), user_of(request)
    is_mailed = invitations.mail_link(link, origin)
    event = "password_link_mailed" if is_mailed else "password_link_shown"
    record_event(event, actor=actor, role="Administrator", account=link.user.username, purpose=link.purpose)
    if is_mailed:
        return changed("tab", message=f"The link has been sent to {link.user.email}.")
    why = (
        "The mail service did not take the message"
        if mail.can_reach(link.user)
        else "It cannot be sent by e-mail"
    )
    return render(request, "accounts/copy_link.html", {"link": link, "url": link.url(origin), "why": why})


def issue_link(request: HttpRequest, pk: int) -> HttpResponse:
    actor, user = _administrator(request), _account(pk)
    if request.method == "POST":
        return hand_over(request, invitations.issue_link(user=user, actor=actor))
    invitations.ensure_may_issue_link(user, actor)
    words = {
        "title": f"Invite {user.name} again"
        if user.is_unclaimed
        else f"Let {user.name} choose a new password",
        "lead": "Any earlier link stops working."
        if user.is_unclaimed or user.has_second_factor
        else "Any earlier link stops working. Before they sign again, someone other than you has to vouch for them.",
        "action": f"Send to {user.email}" if mail.can_reach(user) else "Make a link",
    }
    return render(request, "components/dialog.html", {"form": forms.Form(), **words})


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    _administrator(request)
    user = _account(pk)
    initial = {
        "full_name": user.proposed_name or user.name,
        "email": user.email,
        "administrator": user.is_superuser,
    }
    form = EditForm(posted(request), initial=initial)
    if user.last_login:
        form.fields["full_name"].help_text = "A new name takes effect when they accept it under My account."
    lead = "An account stays with one person. For someone else, make a new one."
    return _dialog(request, user, form, administration.edit, "Saved.", f"Edit {user.username}", lead, "Save")


def disable(request: HttpRequest, pk: int) -> HttpResponse:
    actor, user, form = _administrator(request), _account(pk), ReasonForm(posted(request))
    administration.ensure_may_disable(user, actor)
    lead = (
        "They are signed out at once, and their API tokens stop working. All that they did stays on record."
    )
    done, title = f"{user.name} is disabled.", f"Disable {user.name}"
    return _dialog(request, user, form, administration.disable, done, title, lead, "Disable")


def enable(request: HttpRequest, pk: int) -> HttpResponse:
    _administrator(request)
    user, form = _account(pk), ReasonForm(posted(request))
    lead = "Only for the same person. Roles that were not ended apply again; API tokens do not."
    done, title = f"{user.name} can sign in again.", f"Enable {user.name} again"
    return _dialog(request, user, form, administration.enable, done, title, lead, "Enable")


def reset_second_factor(request: HttpRequest, pk: int) -> HttpResponse:
    actor, user, form = _administrator(request), _account(pk), ReasonForm(posted(request))
    upkeep.ensure_may_reset(user, actor)
    form.fields["reason"].help_text = "Say how you made sure that it is they who ask."
    lead = "Their app, passkeys and recovery codes are removed, and they are signed out."
    done, title = f"{user.name} can set up a new second factor.", f"Reset the second factor of {user.name}"
    return _dialog(request, user, form, upkeep.reset_factors, done, title, lead, "Reset")


@require_POST
def unlock(request: HttpRequest, pk: int) -> HttpResponse:
    actor, user = _administrator(request), _account(pk)
    lock_out.unlock(user=user, actor=actor)
    return changed("tab", message=f"{user.name} is unlocked.")


@require_POST
def acknowledge(request: HttpRequest, pk: int) -> HttpResponse:
    actor = _administrator(request)
    lock_out.acknowledge(alert=get_object_or_404(LockOut, pk=pk), actor=actor)
    return changed("tab", message="The alert is acknowledged.")


def _administrator(request: HttpRequest) -> User:
    require_administrator(user_of(request), "manage accounts")
    return user_of(request)


def _account(pk: int) -> User:
    return get_object_or_404(User, pk=pk, kind=User.Kind.PERSON)


def _dialog(
    request: HttpRequest,
    user: User,
    form: forms.Form,
    write: Callable[..., None],
    done: str,
    title: str,
    lead: str,
    action: str,
) -> HttpResponse:
    if submitted(form, lambda **given: write(user=user, actor=user_of(request), **given)):
        return changed("tab", message=done)
    return render(
        request, "components/dialog.html", {"form": form, "title": title, "lead": lead, "action": action}
    )
