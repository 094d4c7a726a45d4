"""Dictionary terms and OMOP concepts for what was reported in words."""

from collections import Counter
from dataclasses import replace

from exchange.standards.mapping.history import StudyMapping
from exchange.standards.sdtm.collected import SPECIFIED
from exchange.standards.sdtm.domains import DOMAINS
from exchange.standards.sdtm.rows import Subject
from exchange.standards.tables import CodeList, Record, Table
from review.coding.models import Coding, DictionaryKind, Term
from review.coding.selectors import fold
from studies.models import Study

DICTIONARIES = {"AE": DictionaryKind.MEDDRA, "MH": DictionaryKind.MEDDRA, "CM": DictionaryKind.WHODRUG}
_CODED = ("LLT", "LLTCD", "DECOD", "PTCD", "BODSYS", "SOC", "CLAS")


class Coder:
    def __init__(self, study: Study, mapping: StudyMapping, notices: Counter[str]) -> None:
        self.notices = notices
        approved = study.codings.filter(status=Coding.Status.APPROVED).select_related("term__dictionary")
        self.terms = {(coding.kind, coding.verbatim): coding.term for coding in approved}
        self.concepts = {fold(term): concept for term, concept in mapping.section.get("concepts", {}).items()}

    def name_dictionaries(self, tables: dict[str, Table]) -> None:
        for domain, kind in DICTIONARIES.items():
            used = {term.dictionary.version for (own, _), term in self.terms.items() if own == kind}
            if used:
                source = CodeList(
                    kind.name, kind.label, {}, dictionary=kind.label, version=", ".join(sorted(used))
                )
                tables[domain].variables = [
                    replace(one, code_list=source) if one.name[2:] in _CODED else one
                    for one in tables[domain].variables
                ]

    def code(self, subject: Subject) -> None:
        for domain, kind in DICTIONARIES.items():
            for row in subject.rows[domain]:
                if term := self.terms.get((kind, fold(verbatim_of(domain, row)))):
                    row |= _meddra(domain, term) if kind == DictionaryKind.MEDDRA else _whodrug(term)
                elif not row.get(f"{domain}DECOD"):
                    self.notices[f"Rows of {domain} have no approved {kind.label} coding."] += 1
        for domain in (*DICTIONARIES, "EX") if self.concepts else ():
            for row in subject.rows[domain]:
                names = map(fold, (verbatim_of(domain, row), row.get(f"{domain}DECOD") or ""))
                if concept := next(filter(None, map(self.concepts.get, names)), None):
                    row["_concept"] = concept


def verbatim_of(domain: str, row: Record) -> str:
    """The words to code. One coding of "other" would serve everyone's different conditions."""
    return row.get(SPECIFIED) or row.get(DOMAINS[domain].topic) or ""


def _meddra(domain: str, term: Term) -> Record:
    values = {
        "LLT": term.name,
        "LLTCD": int(term.code) if term.code.isdecimal() else None,
        "DECOD": term.preferred,
        "PTCD": int(term.preferred_code) if term.preferred_code.isdecimal() else None,
        "BODSYS": term.group,
        "SOC": term.group,
    }
    return {"_code": ("MedDRA", term.preferred_code), **{domain + name: one for name, one in values.items()}}


def _whodrug(term: Term) -> Record:
    return {"CMDECOD": term.preferred, "CMCLAS": term.group}
