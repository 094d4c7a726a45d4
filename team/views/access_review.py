"""The access review report, now and as it was signed."""

from datetime import datetime
from functools import partial

from django import forms
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.http import content_disposition_header

from accounts.forms import PasswordForm
from accounts.requests import user_of
from studies.access import access_of
from studies.current import open_study
from studies.models import Site, Study
from studies.selectors import sites_where
from team import access_review
from team.access_review import Row
from team.files import record_download
from team.frame import dialog
from team.models import AccessReview
from team.permissions import REVIEW_ACCESS
from vcflow.common import clock, wording
from vcflow.common.forms import ParagraphField, posted


class ReviewForm(PasswordForm):
    field_order = ["comment"]
    comment = ParagraphField(required=False)
    seen = forms.CharField(widget=forms.HiddenInput)


def present(request: HttpRequest, study: str) -> HttpResponse:
    opened, site = _open_scope(request, study)
    user, rows, due = user_of(request), access_review.report(opened, site), access_review.due_on(opened)
    context = {
        "study": opened,
        "site": site,
        "sites": sites_where(user, REVIEW_ACCESS, opened),
        "sees_all": access_of(user).allows_throughout(REVIEW_ACCESS, opened),
        "rows": _shown(rows),
        "flagged": sum(bool(row["findings"]) for row in rows),
        "seen": access_review.access_digest(rows),
        "due": due,
        "is_due": due and due <= clock.today_in("UTC"),
        "reviews": _reviews(request, opened).defer("report"),
    }
    return render(request, "team/access_review.html", context)


def csv(request: HttpRequest, study: str) -> HttpResponse:
    opened, site = _open_scope(request, study)
    return _download(request, opened, site, access_review.report(opened, site), clock.now())


def sign(request: HttpRequest, study: str) -> HttpResponse:
    opened, site = _open_scope(request, study)
    rows = access_review.report(opened, site)
    form = ReviewForm(
        posted(request), initial={"seen": request.GET.get("seen") or access_review.access_digest(rows)}
    )
    if any(row["findings"] for row in rows):
        form.fields["comment"].required = True
        form.fields["comment"].help_text = "Say what will be done about the points to look at."
    return dialog(
        request,
        form,
        partial(access_review.sign_review, study=opened, site=site),
        template="team/dialogs/signature.html",
        meaning=access_review.MEANING,
        title="Sign the access review",
        lead=f"{opened.code}, {f'site {site}' if site else 'all sites'}: {wording.count(len(rows), 'role')}.",
        action="Sign",
        message="The review is recorded.",
    )


def past(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    opened = open_study(request, study, REVIEW_ACCESS)
    review = get_object_or_404(_reviews(request, opened), pk=pk)
    is_intact = review.digest == access_review.content_digest(review)
    context = {"study": opened, "review": review, "rows": _shown(review.report), "is_intact": is_intact}
    return render(request, "team/access_review_past.html", context)


def past_csv(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    opened = open_study(request, study, REVIEW_ACCESS)
    review = get_object_or_404(_reviews(request, opened), pk=pk)
    return _download(request, opened, review.site, review.report, review.signed_at)


def _open_scope(request: HttpRequest, code: str) -> tuple[Study, Site | None]:
    """The site that `?site=` names; else the whole study, or the first of the user's sites."""
    user, study = user_of(request), open_study(request, code, REVIEW_ACCESS)
    sites, wanted = sites_where(user, REVIEW_ACCESS, study), request.GET.get("site")
    if not wanted and access_of(user).allows_throughout(REVIEW_ACCESS, study):
        return study, None
    site = next((site for site in sites if wanted in (None, "", site.code)), None)
    if site is None:
        raise Http404
    return study, site


def _reviews(request: HttpRequest, study: Study) -> QuerySet[AccessReview]:
    return study.access_reviews.filter(access_of(user_of(request)).scope(REVIEW_ACCESS)).select_related(
        "site"
    )


def _shown(rows: list[Row]) -> list[Row]:
    def day(instant: str) -> str:
        return wording.day(datetime.fromisoformat(instant)) if instant else ""

    return [{**row, "since": day(row["since"]), "last_sign_in": day(row["last_sign_in"])} for row in rows]


def _download(
    request: HttpRequest, study: Study, site: Site | None, rows: list[Row], at: datetime
) -> HttpResponse:
    name = f"{study.code}{f'-{site.code}' if site else ''}-access-{at:%Y-%m-%d}.csv"
    record_download("team_access_report_download", study.pk, user_of(request), file=name)
    headers = {"Content-Disposition": content_disposition_header(True, name) or ""}
    return HttpResponse(access_review.as_csv(rows), "text/csv; charset=utf-8", headers=headers)
