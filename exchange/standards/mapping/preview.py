"""A few participants' real rows under a design's mapping, which may be a draft's."""

from collections import defaultdict
from dataclasses import dataclass, field

from django.db.models import Exists, OuterRef, Q

from accounts.models import User
from capture.models import FormResponse
from epro.models import ENTRY_OUTCOMES, Attempt
from exchange.exports.options import Options
from exchange.exports.snapshot import Snapshot
from exchange.standards.sdtm.domains import SUPPLEMENT, Domain
from exchange.standards.sdtm.tabulation import Tabulation
from exchange.standards.tables import Record, Variable
from forms_library.numbers import number_text
from studies.models import DesignVersion
from vcflow.common.refusals import Invalid, Problem

PARTICIPANTS = 5
MOST_ROWS = 200
_SAME_THROUGHOUT = ("STUDYID", "DOMAIN", "RDOMAIN")


@dataclass
class Preview:
    codes: list[str] = field(default_factory=list)
    rows: dict[str, list[Record]] = field(default_factory=dict)
    domains: dict[str, Domain] = field(default_factory=dict)
    summary: str = ""
    problems: list[Problem] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def domain(self, dataset: str) -> Domain:
        return self.domains.get(dataset, SUPPLEMENT)

    def columns(self, dataset: str) -> list[Variable]:
        """Those that have a value in some row."""
        rows = self.rows.get(dataset, [])
        return [
            one
            for one in self.domain(dataset).variables.values()
            if one.name not in _SAME_THROUGHOUT and any(row.get(one.name) not in (None, "") for row in rows)
        ]

    def cells(self, dataset: str) -> list[list[str]]:
        names = [one.name for one in self.columns(dataset)]
        return [[_text(row.get(name)) for name in names] for row in self.rows.get(dataset, [])[:MOST_ROWS]]


def preview(*, design: DesignVersion, form: str = "", participant: str = "", actor: User) -> Preview:
    """Under the rules of an export: the actor's own sites, blinding, and no identifying field."""
    options = Options("sdtm", participant=participant)
    snapshot = Snapshot(design.study, options, actor, lambda done, total: None)
    filled = FormResponse.objects.filter(participant=OuterRef("pk"), status=FormResponse.Status.COMPLETE)
    entered = Attempt.objects.filter(participant=OuterRef("pk"), outcome__in=ENTRY_OUTCOMES)
    if form:
        filled = filled.filter(Q(key=form) | Q(key__startswith=f"{form}."))
        sessions = design.document.get("assessments", {}).get("sessions", [])
        entered = entered.filter(session__in=[one["id"] for one in sessions if one.get("form") == form])
    people = (
        snapshot.participants
        if participant
        else snapshot.participants.filter(Exists(filled) | Exists(entered))
    )
    chosen = dict(people.order_by("code").values_list("pk", "code")[:PARTICIPANTS])
    snapshot.participants = snapshot.participants.filter(pk__in=chosen)
    found = Preview(list(chosen.values()))
    rows: dict[str, list[Record]] = defaultdict(list)
    try:
        tabulation = Tabulation(snapshot, design=design)
        for _, own in tabulation.subjects():
            for name, records in own.items():
                rows[name] += records
    except Invalid as refusal:
        found.summary, found.problems = refusal.summary, refusal.problems
        return found
    rows |= tabulation.trial()
    found.domains = tabulation.domains
    names = [name for code in found.domains for name in (code, f"SUPP{code}") if rows[name]]
    found.rows, found.notices = {name: rows[name] for name in names}, list(snapshot.notices)
    return found


def _text(value: object) -> str:
    return number_text(value) if isinstance(value, float) else "" if value is None else str(value)
