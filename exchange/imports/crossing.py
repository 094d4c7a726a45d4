"""Logic that reads another form or visit, as edit checks: a form sees only itself, but a check sees them all."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from exchange.imports.drafting import CALCULATE, SHOW_IF, Crossing, FormDraft, steps_in
from exchange.imports.logic import terms, translation
from exchange.imports.logic.parsing import Untranslatable
from exchange.imports.logic.terms import Term
from exchange.imports.naming import Names, one_line
from exchange.imports.report import Report
from forms_library.expressions import syntax_problem

Event = dict[str, Any]
ALWAYS_TRUE = (" or (true) or ", " or !(false) or ")
CAUSES = {
    SHOW_IF: "It reads another form, so the field is always shown. An edit check queries what goes against it.",
    CALCULATE: "It reads another form, so the number is typed. An edit check queries one that differs.",
}


def checks_across_forms(
    drafts: dict[str, FormDraft], events: list[Event], report: Report
) -> list[dict[str, Any]]:
    """The design's `checks`. The report still lists each field, and says what became of its logic."""
    checks, ids = [], Names()
    for form, draft in drafts.items():
        for crossing in draft.crossings:
            visits = defaultdict(list)
            for event in events:
                if any(slot["form"] == form for slot in event["forms"]):
                    for rule in _Reader(drafts, events, form, event).rules(crossing):
                        visits[rule].append(event["id"])
            name = crossing.question["name"]
            checks += [
                {
                    "id": ids.take(f"logic_{name}"[:50]),
                    "form": form,
                    "item": name,
                    "visits": where,
                    "severity": "soft",
                    "expression": expression,
                    "message": message,
                }
                for (expression, message), where in visits.items()
            ]
            if visits:
                listed = report.untranslated[crossing.listed_at]
                report.untranslated[crossing.listed_at] = replace(listed, cause=CAUSES[crossing.logic.role])
    return checks


class _Reader:
    """Reads logic as it applies to one form in one visit."""

    def __init__(self, drafts: dict[str, FormDraft], events: list[Event], form: str, event: Event) -> None:
        self.drafts, self.form, self.event = drafts, form, event
        self.events = {each["id"]: each for each in events}
        self.outside: list[str] = []

    def rules(self, crossing: Crossing) -> list[tuple[str, str]]:
        """Expressions with their messages; none if the logic cannot be read here."""
        own, source = f"{{{crossing.question['name']}}}", crossing.logic.source
        written = one_line(source)[:300]
        try:
            if crossing.logic.role == CALCULATE:
                agrees = translation.agreement(source, self.term, own)
                found = [(agrees, f"This should equal {written}. Please correct or confirm it.")]
            else:
                shown = f"({translation.condition(source, self.term)})"
                # While the other form is blank or unfinished, nothing is known to be wrong.
                blanks = [f"{variable} empty" for variable in self.outside]
                unknown = terms.all_of(blanks) if blanks else "false"
                found = [
                    (
                        f"{own} empty or {shown} or {unknown}",
                        f"This applies only if {written}. Please clear or confirm it.",
                    )
                ]
                if crossing.was_required:
                    found += [
                        (
                            f"{own} notempty or !{shown} or {unknown}",
                            f"This is needed if {written}. Please answer it.",
                        )
                    ]
        except Untranslatable:
            return []
        found = [rule for rule in found if not any(part in rule[0] for part in ALWAYS_TRUE)]
        # What depends on today would be right when entered, and queried a year later.
        return [rule for rule in found if "today()" not in rule[0] and not syntax_problem(rule[0])]

    def term(self, reference: str) -> Term:
        *visit, last = steps_in(reference)
        if reference == "[event-name]" and self.event.get("oid"):
            return terms.literal(self.event["id"])
        event = self.events.get(visit[0]) if len(visit) == 1 else None if visit else self.event
        if event is None or (event is not self.event and "repeat" in event):
            raise Untranslatable("It names no single visit.")
        name = last.removesuffix(":value").partition("(")[0].strip()
        own = self.drafts[self.form]
        if event is self.event and (own.knows(name) or own.knows(name.lower())):
            return own.term(f"[{last}]")
        for slot in event["forms"]:
            draft = self.drafts[slot["form"]]
            if not slot.get("repeating") and (draft.knows(name) or draft.knows(name.lower())):
                prefix = slot["form"] if event is self.event else f"{event['id']}.{slot['form']}"
                if own.knows(prefix.partition(".")[0]):
                    raise Untranslatable("A field of this form has the other form's name.")
                self.outside.append(draft.term(f"[{name}]", within=prefix).text)
                return draft.term(f"[{last}]", within=prefix)
        raise Untranslatable("No form of that visit has the field.")
