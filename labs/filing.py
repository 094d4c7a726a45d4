"""Turning one delivery's readings into reports and results, in few queries. A step of `receiving.receive`."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from accounts.models import User
from labs.matching import Directory, Matcher
from labs.models import Delivery, Format, Report, Result, Source, Status
from labs.origins import Origin
from labs.parking import DETAILS, Holds, Parking
from labs.permissions import LOAD_LABS
from labs.readings import Attachment, Contents, Reading
from labs.reassigning import EarlierPulls
from labs.versions import AMENDING, RANK, Verdict, is_repeat, judge, same_finding, same_test
from participants.documents import store_document
from studies.access import access_of
from studies.models import Study
from studies.selectors import sites_where
from vcflow.common.copying import copy_in, unsaved
from vcflow.common.digests import digest
from vcflow.common.refusals import NotPermitted

STATE_AFTER = {Verdict.OUTDATED: Result.State.SUPERSEDED, Verdict.IN_DOUBT: Result.State.IN_DOUBT}
FINDING = ("value", "comparator", "number", "unit", "range_sent", "flag_sent", "comment", *Origin._fields)
REVIEW = ("reviewed_by_id", "reviewed_at", "significance", "review_comment")


class Filing:
    def __init__(
        self,
        study: Study,
        contents: Contents,
        *,
        actor: User,
        dry_run: bool,
        directory: Directory | None = None,
        source: Source | None = None,
    ) -> None:
        self.study, self.contents, self.dry_run = study, contents, dry_run
        self.directory = directory or Directory(study)
        self._holds, self._parking = Holds(study), Parking(study)
        self._earlier_pulls = EarlierPulls(source, contents)
        self.filed_in: Report | None = None
        self._items: list[Reading | Attachment] = [*contents.readings, *contents.attachments]
        self._named = {ids: self.directory.named(ids) for ids in {item.identifiers for item in self._items}}
        self._own_sites: list[int] | None = None
        if not access_of(actor).allows_throughout(LOAD_LABS, study):
            self._own_sites = list(sites_where(actor, LOAD_LABS, study).values_list("pk", flat=True))
            for item in self._items:
                for participant in self._named[item.identifiers]:
                    self._ensure_own(participant.site_id, item)
        # What names nobody waits at the sender's own site, so that they can see it in the queue.
        self.home_site_id = self._own_sites[0] if self._own_sites else None
        self._counts: Counter[str] = Counter()
        self._new_reports: list[Report] = []
        self._changed_reports: dict[int, Report] = {}
        self._new_results: list[tuple[Result, Report]] = []
        self._superseded: list[int] = []
        self._replacements: list[tuple[Report, Report]] = []
        # Unsaved rows have no key and cannot be hashed, so they go by id().
        self._in_delivery: set[int] = set()
        self._results: dict[tuple[int, str], list[Result]] = defaultdict(list)
        self._reports: dict[str, list[Report]] = defaultdict(list)

    def plan(self) -> Counter[str]:
        self._keys = {identifiers: self._subject_keys(identifiers) for identifiers in self._named}
        self._load_stored()
        reports: dict[tuple[object, ...], Report] = {}
        for reading in self.contents.readings:
            collection = (reading.identifiers, reading.collected, reading.visit)
            if collection not in reports:
                reports[collection] = self._report_for(reading)
            self.filed_in = reports[collection]
            self._take(reading, reports[collection])
        for attachment in self.contents.attachments:
            self._attach(attachment)
        return self._counts

    def save(self, delivery: Delivery | None) -> None:
        self._new_results += self._parking.results
        # A report whose results were all known or parked has nothing to show.
        used = {id(report) for _, report in self._new_results}
        wanted = [report for report in self._new_reports if report.reference or id(report) in used]
        copy_in([*wanted, *self._parking.reports.values()])
        for report in self._changed_reports.values():
            report.save()
        for earlier, later in self._replacements:
            Report.objects.filter(pk=earlier.pk).update(replaced_by=later)
        Result.objects.filter(pk__in=self._superseded).update(state=Result.State.SUPERSEDED)
        for result, report in self._new_results:
            result.report_id, result.delivery_id = report.pk, delivery.pk if delivery else None
        copy_in([result for result, _ in self._new_results])

    def _subject_keys(self, identifiers: Sequence[str]) -> list[str]:
        """The first is the one that new reports get: the participant's ID, if it is among them."""
        codes = [participant.code for participant in self._named[tuple(identifiers)]]
        # With no one person named, nothing may be taken for a correction of someone's result.
        texts = [*codes, *identifiers] if len(codes) <= 1 else ["|".join(sorted(identifiers))]
        return list(dict.fromkeys(digest([self.study.code, text.casefold()]) for text in texts or [""]))

    def _load_stored(self) -> None:
        keys = {key for keys in self._keys.values() for key in keys}
        stored = list(Report.objects.filter(study=self.study, subject_key__in=keys).order_by("pk"))
        ids = {named[0].pk for named in self._named.values() if len(named) == 1}
        ids |= {report.participant_id for report in stored if report.participant_id}
        self.matcher = Matcher(self.study, self.directory, ids | self._earlier_pulls.participant_ids())
        for report in stored:
            self._reports[report.subject_key].append(report)
        moments = {reading.collected for reading in self.contents.readings}
        amended = {
            key
            for reading in self.contents.readings
            if self._may_have_moved(reading)
            for key in self._keys[reading.identifiers]
        }
        wanted = {
            found.pk: found for found in stored if found.collected in moments or found.subject_key in amended
        }
        for result in Result.objects.filter(report__in=list(wanted)).order_by("pk"):
            self._remember(result, wanted[result.report_id])

    def _may_have_moved(self, reading: Reading) -> bool:
        """A reference that starts with # is an id within one bundle, which says nothing about another."""
        is_traceable = bool(reading.identifiers) and reading.reference[:1] not in ("", "#")
        return is_traceable and (reading.status in AMENDING or self.contents.format == Format.FHIR_SERVER)

    def _subject_reports(self, item: Reading | Attachment) -> list[Report]:
        named = self._named[item.identifiers]
        keys = self._keys[item.identifiers]
        # Another identifier, such as a hospital number, counts only if it led to the same participant.
        return [
            report
            for key in keys
            for report in self._reports[key]
            if key == keys[0] or (named and report.participant_id == named[0].pk)
        ]

    def _report_for(self, reading: Reading) -> Report:
        for report in self._subject_reports(reading):
            is_other_visit = reading.visit and report.visit_named and reading.visit != report.visit_named
            if report.collected == reading.collected and not report.reference and not is_other_visit:
                self._ensure_own(report.site_id, reading)
                return report
        return self._new_report(reading, visit_named=reading.visit)

    def _new_report(self, item: Reading | Attachment, **details: str) -> Report:
        report = unsaved(
            Report,
            study_id=self.study.pk,
            site_id=None if len(self._named[item.identifiers]) == 1 else self.home_site_id,
            subject_key=self._keys[item.identifiers][0],
            identifiers=list(item.identifiers),
            collected=item.collected,
            **details,
        )
        self.matcher.match(report)
        report.ranged_for = str(self.matcher.assessor.demographics(report.participant_id))
        self._reports[report.subject_key].append(report)
        self._new_reports.append(report)
        return report

    def _take(self, reading: Reading, report: Report) -> None:
        result = self._result(reading, report)
        versions = self._versions(result, reading, report)
        current = next((found for found in versions if found.state == Result.State.CURRENT), None)
        if reading.confirms and current:
            for name in FINDING:
                setattr(result, name, getattr(current, name))
            self.matcher.assessor.assess(result, report)
        verdict = Verdict.NEW
        if versions:
            verdict = judge(result, versions, current_is_in_delivery=id(current) in self._in_delivery)
        if verdict == Verdict.UNCHANGED and current and not self._is_in(current, report):
            is_older = result.issued_at and current.issued_at and result.issued_at < current.issued_at
            verdict = Verdict.CORRECTS if is_repeat(result, current) and not is_older else verdict
        # A spreadsheet's sample IDs may start again at each visit.
        is_across = current and self.contents.format == Format.TABLE and not self._is_in(current, report)
        if verdict == Verdict.CORRECTS and (is_across or not reading.identifiers):
            verdict = Verdict.IN_DOUBT
        if self._take_back(result, reading, report) and current is None:
            verdict = Verdict.NEW
        why = self._held(report, current if verdict == Verdict.CORRECTS else None)
        if why and (verdict != Verdict.UNCHANGED or self._parking.has_other_value(result, reading)):
            self._counts["locked"] += 1
            self._parking.park(result, reading, report, why)
            return
        self._counts[verdict] += 1
        if verdict == Verdict.UNCHANGED:
            self._in_delivery.update(id(found) for found in versions if is_repeat(result, found))
            return
        if verdict == Verdict.CORRECTS and current:
            self._supersede(current, result)
        result.state = STATE_AFTER.get(verdict, Result.State.CURRENT)
        if report.set_aside:
            report.set_aside, report.waiting_for = False, "More results came after it was set aside."
            self._changed_reports[report.pk] = report
        self._in_delivery.add(id(result))
        self._remember(result, report)
        self._new_results.append((result, report))
        if result.state == Result.State.CURRENT:
            self._counts["unmatched"] += report.visit_id is None
            self._counts["held"] += bool(result.hold)
            self._counts["abnormal"] += result.is_abnormal

    def _take_back(self, result: Result, reading: Reading, report: Report) -> bool:
        """From whoever the server gave it to before. Says whether there was anyone."""
        misplaced = [
            stored
            for stored in self._earlier_pulls.under_someone_else(result, reading)
            if stored.report_id != report.pk
        ]
        for stored in misplaced:
            self._ensure_own(stored.report.site_id, reading)
            if self._held(stored):
                self._counts["left_under_lock"] += 1
            else:
                stored.state = Result.State.SUPERSEDED
                self._superseded.append(stored.pk)
                self._counts["reassigned"] += 1
        return bool(misplaced)

    def _held(self, *rows: Report | Result | None) -> str:
        """Why one of these cannot be written, if a lock says so."""
        for row in rows:
            if row and (
                why := self._holds.on(self.directory.by_id.get(row.participant_id or 0), row.visit_id)
            ):
                return why
        return ""

    def _is_in(self, result: Result, report: Report) -> bool:
        return any(found is result for found in self._kin(result, report))

    def _remember(self, result: Result, report: Report) -> None:
        self._results[id(report), result.test or result.code].append(result)

    def _kin(self, result: Result, report: Report) -> list[Result]:
        """The report's results of the same test."""
        stored = self._results.get((id(report), result.code), [])
        if result.test not in ("", result.code):
            stored = stored + self._results.get((id(report), result.test), [])
        return [found for found in stored if same_test(result, found)]

    def _supersede(self, current: Result, result: Result) -> None:
        current.state = Result.State.SUPERSEDED
        if current.pk:
            self._superseded.append(current.pk)
        # A preliminary result that becomes final unchanged has been reviewed already.
        if same_finding(current, result) and all(
            getattr(current, name) == getattr(result, name) for name in ("flag", "visit_id", "comment")
        ):
            for name in REVIEW:
                setattr(result, name, getattr(current, name))

    def _versions(self, result: Result, reading: Reading, report: Report) -> list[Result]:
        """The stored versions of the result that this reading is."""
        kin = self._kin(result, report)
        if not kin:
            return self._at_another_time(result, reading, report)
        if exact := self._of_same_site(
            result, [found for found in kin if found.reference == result.reference]
        ):
            return exact
        kin = [found for found in kin if not result.origin.is_other_site_than(found.origin)]
        # FHIR senders often make up a new id for each bundle.
        is_fhir = self.contents.format in (Format.FHIR, Format.FHIR_SERVER)
        loose = [
            found
            for found in kin
            if id(found) not in self._in_delivery and (is_fhir or not found.reference or not result.reference)
        ]
        chosen = next((found for found in loose if is_repeat(result, found)), None)
        current = [found for found in loose if found.state == Result.State.CURRENT]
        if chosen is None and len(current) == 1:
            is_finalised = RANK[Status(current[0].status)] < RANK[Status.FINAL]
            chosen = current[0] if is_finalised or result.status in AMENDING else None
        if chosen:
            result.reference = chosen.reference
            return [found for found in kin if found.reference == chosen.reference]
        return self._at_another_time(result, reading, report)

    def _of_same_site(self, result: Result, versions: list[Result]) -> list[Result]:
        """In a bundle both eyes may have one identifier. Only an amendment moves a result to the other."""
        if self.contents.format != Format.FHIR:
            return versions
        same = [found for found in versions if not result.origin.is_other_site_than(found.origin)]
        has_its_own = any(found.state == Result.State.CURRENT for found in same)
        may_move = result.status in AMENDING and result.reference[:1] not in ("", "#")
        return versions if may_move and not has_its_own else same

    def _at_another_time(self, result: Result, reading: Reading, report: Report) -> list[Result]:
        """A correction may be of the collection time itself. Only the sample's ID can show that."""
        if not self._may_have_moved(reading):
            return []
        found = [
            (stored, other)
            for other in self._subject_reports(reading)
            if other is not report
            for stored in self._kin(result, other)
            if stored.state == Result.State.CURRENT
            and stored.reference == result.reference
            and id(stored) not in self._in_delivery
        ]
        if len(found) != 1:
            return []
        self._ensure_own(found[0][1].site_id, reading)
        return [found[0][0]]

    def _result(self, reading: Reading, report: Report) -> Result:
        test = self.matcher.assessor.catalogue(report.participant_id).test_for(*reading.codes)
        result = unsaved(
            Result,
            participant_id=report.participant_id,
            visit_id=report.visit_id,
            lab=reading.lab,
            reference=reading.reference,
            code=reading.codes[0],
            name=reading.name or (test.name if test else reading.codes[0]),
            value=reading.value,
            comparator=reading.comparator,
            number=reading.number,
            unit=reading.unit,
            range_sent=reading.range,
            flag_sent=reading.flag,
            status=reading.status,
            issued_at=reading.issued_at,
            specimen=reading.specimen,
            body_site=reading.body_site,
            comment=reading.comment,
            test=test.id if test else "",
        )
        self.matcher.assessor.assess(result, report)
        return result

    def _attach(self, attachment: Attachment) -> None:
        about = {name: getattr(attachment, name) for name in DETAILS}
        version = digest([about, attachment.collected, hashlib.sha256(attachment.pdf).hexdigest()])
        # Without the sender's own identifier, two reports are never taken for versions of one.
        scope = attachment.collected if attachment.reference.startswith("#") else ""
        family = f"{attachment.kind} {attachment.reference or version}{scope} "
        earlier = [found for found in self._subject_reports(attachment) if found.reference.startswith(family)]
        if known := next((found for found in earlier if found.reference == family + version), None):
            self.filed_in = known
            return
        report = self.filed_in = self._new_report(attachment, reference=family + version, **about)
        if why := self._held(report, *(found for found in earlier if found.replaced_by_id is None)):
            self._new_reports.pop()
            self._reports[report.subject_key].pop()
            self._counts["locked_documents"] += 1
            self._parking.park_attachment(attachment, report, why, dry_run=self.dry_run)
            return
        replaced = {id(found) for found, _ in self._replacements}
        for found in earlier:
            self._ensure_own(found.site_id, attachment)
            if found.replaced_by_id is None and id(found) not in replaced:
                is_outdated = RANK[Status(report.status)] < RANK[Status(found.status)]
                self._replacements.append((report, found) if is_outdated else (found, report))
        self._counts["unmatched"] += report.visit_id is None
        if attachment.pdf and not self.dry_run:
            # A report from a hospital's own system names the patient.
            if report.participant:
                report.document = store_document(
                    report.participant, name="report.pdf", content=attachment.pdf, identifying=True
                )
            else:
                report.waiting_file = default_storage.save(
                    f"lab-queue/{version}", ContentFile(attachment.pdf)
                )

    def _ensure_own(self, site_id: int | None, item: Reading | Attachment) -> None:
        if self._own_sites is not None and site_id not in self._own_sites:
            raise NotPermitted(
                f"{item.place} is not for your sites, so nothing was loaded. A data manager can load this file."
            )
