"""Where a participant was on a given day. Their row has only their present site, and the trail has the others."""

from typing import NamedTuple

from audit.models import Entry
from participants.models import Participant
from studies.models import Site


class Stay(NamedTuple):
    site: Site
    left_on: str


def site_on(person: Participant, moment: object) -> Site:
    """`moment` is a date or its ISO 8601 text. The day of a transfer is the new site's, and so is no day at all."""
    stays = earlier_stays(person) if moment else ()
    return next((one.site for one in stays if str(moment) < one.left_on), person.site)


def earlier_stays(person: Participant) -> list[Stay]:
    """Oldest first. They are read once, and only for someone who was transferred."""
    if not person.transferred_on:
        return []
    if "_stays" not in vars(person):
        vars(person)["_stays"] = _from_trail(person)
    return list(vars(person)["_stays"])


def _from_trail(person: Participant) -> list[Stay]:
    moves = Entry.objects.filter(
        subject=Participant._meta.db_table,
        row_id=str(person.pk),
        action=Entry.Action.CHANGE,
        changes__has_key="site_id",
    )
    sites, stays, day = Site.objects.filter(study=person.study_id).in_bulk(), [], ""
    for changes in moves.order_by("id").values_list("changes", flat=True):
        # A second transfer on one day leaves the date as it was.
        day = changes["transferred_on"][1] if "transferred_on" in changes else day
        stays.append(Stay(sites[changes["site_id"][0]], day))
    return stays
