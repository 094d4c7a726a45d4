"""The words in which `routes/` says who may use each route.

A table is a module with `ROUTES`. Its addresses hold `{names}` of the world's attributes; if it needs objects
of its own, its `furnish(world)` makes them. Write down who *should* get in from the manual, not from the code.
"""

from dataclasses import dataclass
from enum import Flag, auto
from importlib import import_module
from pkgutil import iter_modules
from typing import Any


class Who(Flag):
    ANONYMOUS = auto()
    COORDINATOR = auto()
    INVESTIGATOR = auto()
    MONITOR = auto()
    DATA_MANAGER = auto()
    SAFETY_REVIEWER = auto()
    READ_ONLY = auto()
    UNBLINDED = auto()
    BUILDER = auto()
    ADMINISTRATOR = auto()
    OWN_ROLE = auto()
    """Holds a role of the study's own that has been given no permission."""
    OWN_READER = auto()
    """Holds, at site 101, a role of the study's own that only sees participants."""
    OTHER_SITE = auto()
    """Holds every role but the builder's at site 102. The world's participants are at site 101."""
    OTHER_STUDY = auto()
    """Holds every role throughout another study."""
    PARTICIPANT = auto()
    """Signed in to the portal. Walks only the routes that name them; elsewhere they are anonymous."""
    OTHER_PARTICIPANT = auto()


(
    ANONYMOUS,
    COORDINATOR,
    INVESTIGATOR,
    MONITOR,
    DATA_MANAGER,
    SAFETY_REVIEWER,
    READ_ONLY,
    UNBLINDED,
    BUILDER,
    ADMINISTRATOR,
    OWN_ROLE,
    OWN_READER,
    OTHER_SITE,
    OTHER_STUDY,
    PARTICIPANT,
    OTHER_PARTICIPANT,
) = Who
NOBODY = Who(0)
SITE_STAFF = COORDINATOR | INVESTIGATOR
REVIEWERS = MONITOR | DATA_MANAGER
READERS = SITE_STAFF | REVIEWERS | SAFETY_REVIEWER | READ_ONLY | UNBLINDED | OWN_READER
"""Of site 101's participants."""
STUDY_READERS = READERS | OTHER_SITE
EXPORTERS = READERS & ~OWN_READER
STUDY_EXPORTERS = EXPORTERS | OTHER_SITE
DESIGNERS = BUILDER | ADMINISTRATOR
MEMBERS = STUDY_READERS | DESIGNERS | OWN_ROLE
SIGNED_IN = MEMBERS | OTHER_STUDY
EVERYONE = SIGNED_IN | ANONYMOUS


@dataclass(frozen=True)
class Route:
    address: str
    get: Who | None
    post: Who | None
    """None if the method is not served at all."""
    data: dict[str, Any] | None = None
    """Sent over what the walk fills into the page's form. Text may hold `{names}`."""
    json: Any = None
    is_read_only: bool = False
    method: str = "POST"
    checks_csrf: bool = True
    status: int | None = None
    """What those who get in are answered on a GET, if the state of the world refuses them."""
    refused_with: int | None = None
    """How others may be turned away, besides 401, 403, 404, 405 and the way to sign in."""
    leads_out: bool = False
    """Its success is a redirect to a sign-in page, which would otherwise count as a refusal."""


def page(address, who, **more):
    """Only shows something. A POST lets nobody else in, and writes nothing."""
    return Route(address, who, who, is_read_only=True, **more)


def form(address, who, post=None, **more):
    """`who` may open it and send it, unless `post` says who may send it."""
    return Route(address, who, who if post is None else post, **more)


def action(address, who, **more):
    """Takes a POST only."""
    return Route(address, None, who, **more)


def tables():
    package = import_module("tests.hardening.routes")
    return {
        one.name: import_module(f"{package.__name__}.{one.name}") for one in iter_modules(package.__path__)
    }
