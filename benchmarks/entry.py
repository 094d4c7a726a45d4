"""Autosave and form completion, through all middleware."""

import argparse
from datetime import timedelta
from itertools import count
from typing import Any

from benchmarks import harness


def fifteen_questions() -> tuple[dict[str, Any], dict[str, Any]]:
    """A definition with limits, branching and a calculation, and answers to it."""
    numbers = [
        {"type": "text", "inputType": "number", "name": f"N{n}", "min": 0, "max": 500, "isRequired": True}
        for n in range(7)
    ]
    choices = [
        {"type": "radiogroup", "name": f"C{n}", "choices": ["Y", "N"], "isRequired": True} for n in range(4)
    ]
    others: list[dict[str, Any]] = [
        {"type": "text", "name": "WHY", "visibleIf": "{C0} = 'Y'", "isRequired": True},
        {"type": "text", "name": "DAY", "inputType": "date"},
        {"type": "comment", "name": "NOTE"},
        {"type": "expression", "name": "TWICE", "expression": "iif({N1} notempty, 2 * {N1}, '')"},
    ]
    answers = {f"N{n}": 100 + n for n in range(7)} | {f"C{n}": "Y" for n in range(4)}
    return {"elements": [*numbers, *choices, *others]}, answers | {
        "WHY": "A cause",
        "DAY": "2026-01-05",
        "NOTE": "No",
    }


def design(definition: dict[str, Any]) -> dict[str, Any]:
    windows = [{"anchor": "enrollment", "minDays": 14 * n, "maxDays": 14 * n + 6} for n in range(8)]
    return {
        "format": 1,
        "id": "ENTRY",
        "title": "An invented study",
        "sites": [{"id": "1", "name": "Clinic", "timezone": "UTC"}],
        "anchors": {"enrollment": {}},
        "forms": {"exam": {"title": "Examination", "definition": definition}},
        "events": [
            {"id": f"v{n}", "name": f"Visit {n}", "window": window, "forms": [{"form": "exam"}]}
            for n, window in enumerate(windows)
        ],
        "checks": [
            {"id": "order", "form": "exam", "item": "N2", "expression": "{N2} > {N1}", "message": "Too low."}
        ],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=1000, help="in the study")
    parser.add_argument("--runs", type=int, default=30)
    options = parser.parse_args()
    harness.start()

    from django.urls import reverse

    from accounts.actions import add_user
    from accounts.actors import operator_actor
    from capture.entry import start_form
    from designs.loading import load_study
    from participants.enrolment import enrol
    from studies.roles import Role
    from studies.teams import grant_role

    operator, (definition, answers) = operator_actor(), fifteen_questions()
    study = load_study(study=design(definition), actor=operator).study
    site, user = study.sites.get(), add_user(username="coordinator", full_name="Coordinator", actor=operator)
    grant_role(user=user, study=study, role=Role.COORDINATOR, actor=operator)
    for number in range(options.participants):
        enrol(site=site, enrolled_on=site.today() - timedelta(number % 60), code=f"P{number}", actor=user)
    drafts = [
        enrol(site=site, enrolled_on=site.today(), code=f"D{n}", actor=user) for n in range(options.runs + 3)
    ]
    for participant in drafts:
        start_form(participant=participant, visit="v0", form="exam", day=site.today(), actor=user)
    harness.analyse()
    client, revisions = harness.signed_in(user), count()

    def send(page: str, participant: Any, revision: int) -> None:
        url = reverse(f"capture:{page}", args=[participant.pk, "v0", "exam"])
        body = {"data": {**answers, "N0": revision}, "revision": revision}
        reply = client.post(url, body, content_type="application/json")
        if reply.status_code != 200:
            raise SystemExit(f"{url} answered {reply.status_code}.")

    harness.measure("Autosave", lambda: send("draft", drafts[0], next(revisions)), runs=options.runs)
    harness.measure(
        "Completing a 15-question form", lambda: send("submit", drafts.pop(), 0), runs=options.runs
    )


if __name__ == "__main__":
    main()
