"""Tells a form's own page whether to offer its buttons, and labs what must wait. The database is what refuses."""

from collections.abc import Iterator

from capture.models import FormResponse
from review.locks.selectors import form_levels, level_at, locks_on
from studies.models import Study


def level_on(response: FormResponse) -> str:
    locks = list(locks_on(response.participant).values("level", "visit", "form"))
    # In the alphabet, as in strength, locked comes after frozen.
    return max(
        level_at(locks, response.visit_id), form_levels(locks, response.visit_id).get(response.key, "")
    )


def held_places(study: Study) -> Iterator[tuple[tuple[str, int], str]]:
    """The sites, participants and whole visits that are frozen or locked, each with that in words."""
    for lock in study.locks.filter(lifted_at=None, form=""):
        for name in ("visit", "participant", "site"):
            if pk := getattr(lock, f"{name}_id"):
                yield (name, pk), str(lock)
                break
