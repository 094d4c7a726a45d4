from datetime import date

from journeys.summaries import outdate
from studies.models import DesignVersion, Site


def record_adoption(design: DesignVersion, site: Site, day: date) -> None:
    """A step of another write."""
    site.adoptions.update_or_create(design_version=design, defaults={"effective_on": day})
    # A new version can call for new consent from those who stay on theirs, so their summaries are now stale.
    outdate(site.participants.all())
