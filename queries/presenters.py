from collections.abc import Callable
from dataclasses import dataclass

from queries.models import Message, Query, Status
from queries.selectors import Thread
from queries.steps import STEPS
from studies.roles import Permission
from vcflow.common.components import Badge
from vcflow.common.routes import route

BADGES = {
    Status.OPEN: Badge("Open query", "warn"),
    Status.REOPENED: Badge("Reopened", "warn"),
    Status.ANSWERED: Badge("Answered", "info"),
    Status.CLOSED: Badge("Closed", "good"),
    Status.CANCELLED: Badge("Cancelled"),
}


@dataclass(frozen=True)
class ThreadCard:
    query: Query
    badge: Badge
    messages: list[tuple[str, Message]]
    """Each with the verb for what its author did."""
    steps: list[tuple[str, str]]
    """Labels and addresses of the steps that this user may take."""
    timezone: str


def badge_of(query: Query) -> Badge:
    is_failed_check = query.rule and query.status == Status.OPEN
    return Badge("Failed check", "warn") if is_failed_check else BADGES[Status(query.status)]


def present_thread(thread: Thread, *, offers: Callable[[Permission], bool], timezone: str) -> ThreadCard:
    query = thread.query
    return ThreadCard(
        query=query,
        badge=badge_of(query),
        messages=[
            ("asked" if message.status == Status.OPEN else message.status, message)
            for message in thread.messages
        ],
        steps=[
            (step.name.capitalize(), route("queries:step", query.pk, step.name))
            for step in STEPS.values()
            if query.status in step.sources and offers(step.permission)
        ],
        timezone=timezone,
    )
