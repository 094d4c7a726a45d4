"""Results that a FHIR server has since given to another patient. Only a server's ids are steady enough to show it."""

from collections import defaultdict

from labs.models import Format, Result, Source
from labs.readings import Contents, Reading
from labs.versions import same_test


class EarlierPulls:
    """The current results from this server that have the ids in this pull."""

    def __init__(self, source: Source | None, contents: Contents) -> None:
        self._results: dict[tuple[str, str], list[Result]] = defaultdict(list)
        if source and contents.format == Format.FHIR_SERVER:
            for result in Result.objects.filter(
                delivery__source=source,
                state=Result.State.CURRENT,
                reference__in={reading.reference for reading in contents.readings},
            ).select_related("report"):
                self._results[result.reference, result.report.collected].append(result)

    def participant_ids(self) -> set[int]:
        return {one.participant_id for own in self._results.values() for one in own if one.participant_id}

    def under_someone_else(self, result: Result, reading: Reading) -> list[Result]:
        """The collection time must agree too, since a source may be pointed at another server with the same ids."""
        return [
            stored
            for stored in self._results.get((reading.reference, reading.collected), ())
            if result.participant_id not in (None, stored.participant_id)
            and stored.state == Result.State.CURRENT
            and same_test(result, stored)
            and not (stored.issued_at and result.issued_at and result.issued_at < stored.issued_at)
        ]
