from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import QuerySet

from queries.models import Message, Query
from vcflow.common.prepared import prepared


@dataclass(frozen=True)
class Thread:
    query: Query
    messages: list[Message]

    @property
    def participant_id(self) -> int:
        return self.query.participant_id


def threads_of(participant_ids: Sequence[int]) -> list[Thread]:
    threads: dict[int, Thread] = {}
    for message in _messages_of(participant_ids):
        threads.setdefault(message.query_id, Thread(message.query, [])).messages.append(message)
    return list(threads.values())


@prepared
def _messages_of(participant_ids: Sequence[int]) -> QuerySet[Message]:
    return Message.objects.filter(participant__in=participant_ids).select_related("query")
