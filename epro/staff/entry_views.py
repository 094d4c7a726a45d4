"""A participant's entries: Review, one entry, its correction, and the affirmation."""

from functools import partial
from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.forms import PasswordForm
from accounts.requests import user_of
from epro.entry_review import MEANING, affirm_review, correct_entry, digest_of, entries_of, questionnaire_of
from epro.models import ENTRY_OUTCOMES, Attempt, Finding
from epro.outputs import Output, outputs_of
from epro.periods import WHOLE_STUDY, period_of
from epro.permissions import AFFIRM_ENTRIES, CORRECT_ENTRIES, VIEW_RAW_TRIALS
from epro.records import Record
from epro.staff.forms import CorrectionForm
from epro.staff.frame import holds, open_record, participant_frame
from epro.staff.trends import trend_of
from studies.access import require
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import why_not
from vcflow.common.responses import go_to


def entries(request: HttpRequest, pk: int) -> HttpResponse:
    record = open_record(request, pk)
    visit = record.standing.journey.find(request.GET.get("visit"))
    period = (period_of(record.standing, visit) if visit else None) or WHOLE_STUDY
    shown = {mark.id for mark in period.entries(record)}
    made = record.participant.attempts.filter(outcome__in=ENTRY_OUTCOMES).order_by("finished_at", "id")
    everything = list(made.prefetch_related("corrections", "findings", "design_version"))
    groups: dict[tuple[str, int], list[Attempt]] = {}
    for entry in everything:
        groups.setdefault((entry.session, entry.design_version_id), []).append(entry)
    waiting = sorted(
        (one for one in everything if one.pk in shown - record.reviews.keys()), key=lambda one: one.pk
    )
    context = {
        "lead": f"{wording.count(len(shown), 'entry', 'entries')} {period.phrase}",
        "is_part": len(shown) < len(everything),
        "sessions": [
            _session(record, group, shown)
            for group in groups.values()
            if any(one.pk in shown for one in group)
        ],
        "affirmations": record.participant.affirmations.reverse(),
    }
    if waiting and holds(request, AFFIRM_ENTRIES, record):
        # The page names what it shows, so an entry that arrives afterwards is never signed for unseen.
        query = {"visit": visit.id if visit else "", "upto": waiting[-1].pk, "seen": digest_of(waiting)}
        context["affirm_url"] = f"{reverse('epro:affirm', args=[pk])}?{urlencode(query)}"
        context["waiting"] = len(waiting)
    return render(request, "epro/entries.html", participant_frame(request, record, "entries") | context)


def affirm(request: HttpRequest, pk: int) -> HttpResponse:
    record, user = open_record(request, pk), user_of(request)
    require(user, AFFIRM_ENTRIES, record.participant.site)
    visit = record.standing.journey.find(request.GET.get("visit"))
    period = (period_of(record.standing, visit) if visit else None) or WHOLE_STUDY
    upto = request.GET.get("upto", "")
    newest = int(upto) if upto.isdecimal() and len(upto) < 19 else 0
    ids = [mark.id for mark in period.entries(record) if mark.id <= newest and mark.id not in record.reviews]
    back = reverse("epro:entries", args=[pk]) + (f"?{urlencode({'visit': visit.id})}" if visit else "")
    if not ids:
        return go_to(request, back, message="These entries are already reviewed.")
    form = PasswordForm(posted(request))
    seen = request.GET.get("seen", "")
    if submitted(
        form, partial(affirm_review, participant=record.participant, entries=ids, seen=seen, actor=user)
    ):
        return go_to(request, back, message="Your review is recorded.")
    days = [entry.finished_on for entry in entries_of(record.participant, ids) if entry.finished_on]
    context = {
        "form": form,
        "title": "Affirm your review",
        "lead": record.participant.code,
        "action": "Sign",
        "covered": f"{wording.count(len(ids), 'entry', 'entries')}, {wording.day_range(min(days), max(days))}",
        "meaning": MEANING,
    }
    return render(request, "epro/affirm.html", context)


def entry(request: HttpRequest, pk: int, attempt: int) -> HttpResponse:
    record = open_record(request, pk)
    found = get_object_or_404(
        record.participant.attempts.prefetch_related("corrections__made_by"), pk=attempt
    )
    outputs = outputs_of(found.design_version, found.session)
    parts = list(found.parts.all())
    # Parts done before an attempt was abandoned still have their scores.
    own = found.answers or {part.part: part.scores for part in parts}
    current = found.current_answers or own
    can_correct = holds(request, CORRECT_ENTRIES, record) and not why_not(questionnaire_of, found)
    context = {
        "entry": found,
        "name": record.session_name(found.session),
        "badges": _badges(record, found),
        "values": [
            (output.field.label, output.text_in(current), was if was != output.text_in(current) else None)
            for output in outputs
            for was in [output.text_in(own)]
            if was or output.text_in(current) or not output.field.companion_of
        ],
        "parts": parts,
        "findings": found.findings.select_related("decided_by"),
        "review": record.reviews.get(found.pk),
        "correct_url": reverse("epro:correct", args=[pk, attempt]) if can_correct else "",
        "raw_url": reverse("epro:raw", args=[pk, attempt])
        if parts and holds(request, VIEW_RAW_TRIALS, record)
        else "",
    }
    return render(request, "epro/entry.html", participant_frame(request, record, "entries") | context)


def correct(request: HttpRequest, pk: int, attempt: int) -> HttpResponse:
    record, user = open_record(request, pk), user_of(request)
    found = get_object_or_404(record.participant.attempts, pk=attempt)
    require(user, CORRECT_ENTRIES, record.participant.site)
    definition = questionnaire_of(found)
    versions = [found.answers, *(correction.answers for correction in found.corrections.all())]
    initial = {"answers": versions[-1], "seen": len(versions) - 1}
    form = CorrectionForm(posted(request), initial=initial)
    if submitted(form, partial(correct_entry, entry=found, actor=user)):
        return go_to(
            request, reverse("epro:entry", args=[pk, attempt]), message="The correction is recorded."
        )
    script: dict[str, Any] = {
        "definition": definition,
        "today": found.finished_on,
        "locale": record.participant.site.locale,
    }
    context = {"form": form, "entry": found, "name": record.session_name(found.session), "script": script}
    if form.is_bound:
        if (seen := form.cleaned_data.get("seen", -1)) in range(len(versions) - 1):
            # The page names a colleague's correction and joins it with the user's, so saving again undoes none of it.
            script["meanwhile"] = [versions[seen], versions[-1]]
            context["meanwhile"] = _changes(found, versions[seen], versions[-1])
        form.data = {**request.POST.dict(), "seen": initial["seen"]}
    return render(request, "epro/correct.html", participant_frame(request, record, "entries") | context)


def _changes(entry: Attempt, before: Any, after: Any) -> list[str]:
    return [
        f"{output.field.label}: from {output.text_in(before) or 'blank'} to {output.text_in(after) or 'blank'}"
        for output in outputs_of(entry.design_version, entry.session)
        if output.value_in(before) != output.value_in(after)
    ]


def _session(record: Record, group: list[Attempt], shown: set[int]) -> dict[str, Any]:
    outputs = [
        output for output in outputs_of(group[0].design_version, group[0].session) if output.is_headline
    ]
    columns = [output for output in outputs if _is_worth_a_column(output, group)]
    return {
        "name": record.session_name(group[0].session),
        "trends": list(filter(None, (trend_of(output, group, shown) for output in outputs))),
        "columns": [output.field.label for output in columns],
        "rows": [
            {
                "entry": entry,
                "url": reverse("epro:entry", args=[entry.participant_id, entry.pk]),
                "values": [output.text_in(entry.current_answers) for output in columns],
                "badges": _badges(record, entry),
            }
            for entry in reversed(group)
            if entry.pk in shown
        ],
    }


def _is_worth_a_column(output: Output, group: list[Attempt]) -> bool:
    return not output.field.companion_of or any(output.text_in(entry.current_answers) for entry in group)


def _badges(record: Record, entry: Attempt) -> list[Badge]:
    patterns = [finding for finding in entry.findings.all() if finding.is_pattern]
    possible = [
        (entry.outcome != Attempt.Outcome.COMPLETED, Badge(entry.get_outcome_display(), "warn")),
        (entry.sent_late, Badge("Sent late", "info")),
        (entry.corrections.all(), Badge("Corrected", "info")),
        (any(one.decision == Finding.Decision.UNRELIABLE for one in patterns), Badge("Unreliable", "bad")),
        *((not one.decision, Badge(one.get_kind_display(), "warn")) for one in patterns),
        (entry.pk in record.reviews, Badge("Reviewed", "good")),
    ]
    return [badge for applies, badge in possible if applies]
