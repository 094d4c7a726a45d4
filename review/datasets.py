"""Approved codings, for the exports."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from review.coding.models import Coding, DictionaryKind
from review.coding.selectors import codings_for
from review.coding.verbatim_sources import added_up, uses_by_participant
from studies.models import Study
from vcflow.common.datasets import Column, Dataset

COLUMNS = (
    Column("dictionary", "Dictionary", choices=dict(DictionaryKind.choices)),
    Column("verbatim", "The term as typed, in lower case and with single spaces"),
    Column("code", "Code of the lowest level term or drug name"),
    Column("term", "Lowest level term or drug name"),
    Column("preferred_code", "Code of the preferred term"),
    Column("preferred", "Preferred term"),
    Column("group", "Primary system organ class, or ATC classes"),
)


def datasets(study: Study) -> Iterator[Dataset]:
    if study.codings.filter(status=Coding.Status.APPROVED).exists():
        yield Dataset("coded_terms", "Coded terms", COLUMNS, partial(_coded_terms, study))


def _coded_terms(study: Study, participant_ids: Sequence[int]) -> Iterator[dict[str, Any]]:
    uses = uses_by_participant(study, study.participants.filter(pk__in=participant_ids))
    for kind, verbatims in added_up(uses.values()).items():
        codings = codings_for(study, kind, verbatims)
        for participant_id in sorted(uses):
            for verbatim in sorted(uses[participant_id][kind].keys() & codings.keys()):
                term = codings[verbatim].term
                about = {"participant_id": participant_id, "dictionary": kind, "verbatim": verbatim}
                yield {**vars(term), **about, "term": term.name}
