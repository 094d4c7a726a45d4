"""The resources of a study and of each participant, as entries of a bundle."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from capture.models import FormResponse
from epro.models import ENTRY_OUTCOMES, Attempt, Profile
from epro.schedule import read_schedule
from exchange.exports.snapshot import Case, Snapshot, grouped
from exchange.exports.text import as_text
from exchange.standards.conformance.report import Report
from exchange.standards.fhir.observations import LOINC, observation
from exchange.standards.fhir.questionnaires import Answers, Question
from exchange.standards.fhir.values import TERMINOLOGY, Json, date_time, present, string
from exchange.standards.results import findings_in
from exchange.standards.tables import Record
from exchange.standards.transfers import site_on
from forms_library.fields import root_of
from journeys.models import Visit
from journeys.protocol import split_key
from participants.models import Participant, State
from studies.models import DesignVersion
from vcflow.common.digests import digest

_NAMESPACE = uuid.UUID("6f1c0f0e-52b5-4d0b-9d55-0c7d6e3a41b9")
_GENDERS = {"F": "female", "M": "male", "U": "unknown"}
_SUBJECT_STATUSES = {
    State.SCREENING: "screening",
    State.ENROLLED: "on-study",
    State.RANDOMISED: "on-study",
    State.COMPLETED: "off-study",
    State.SCREEN_FAILURE: "ineligible",
    State.WITHDRAWN: "withdrawn",
    State.DISCONTINUED: "off-study",
}
_RESPONSE_STATUSES = {
    FormResponse.Status.DRAFT: "in-progress",
    FormResponse.Status.COMPLETE: "completed",
    FormResponse.Status.NOT_DONE: "stopped",
}
_UNFIT = "An answer does not fit its question's type. It is kept as originalText, unless a whole group is at fault."
_ENTRIES_AT_ONCE = 100


class Resources:
    def __init__(self, snapshot: Snapshot, report: Report) -> None:
        self.snapshot, self.report = snapshot, report
        self.forms: dict[tuple[int, str], tuple[str, Question]] = {}
        """A Questionnaire's address and its questions, by design version number and form."""
        self.sessions = {
            (version.pk, session.id): (version.number, session.form)
            for version in snapshot.versions
            for session in read_schedule(version.document).sessions.values()
            if session.form
        }
        ordered = snapshot.participants.order_by("design_version__number", "code")
        self._ids = list(ordered.values_list("pk", flat=True))
        profiles = Profile.objects.filter(participant__in=snapshot.participants)
        self._home_zones = dict(profiles.values_list("participant", "timezone"))
        self._entries: dict[int, list[Attempt]] = {}

    def of_study(self) -> Iterator[Json]:
        study, newest = self.snapshot.study, self.snapshot.designs[self.snapshot.versions[-1].pk]
        sites = [
            self._entry(
                "Location", site.code, identifier=self._identifier("sites", site.code), name=string(site.name)
            )
            for site in self.snapshot.sites
        ]
        yield from sites
        yield self._entry(
            "ResearchStudy",
            "",
            identifier=[{"value": study.code}],
            title=string(study.title),
            status="in-review" if self.snapshot.versions[-1].status == "draft" else "active",
            site=[{"reference": site["fullUrl"]} for site in sites],
            arm=[{"name": arm["id"], "description": arm["name"]} for arm in newest.study.get("arms", ())],
        )
        written: dict[str, Question] = {}
        for version in self.snapshot.versions:
            yield from self._questionnaires(version, written)

    def of_person(self, cases: Sequence[Case], sdtm: Mapping[str, list[Record]]) -> Iterator[Json]:
        """One Patient, with a ResearchSubject for each screening."""
        person, dm = cases[-1].participant, sdtm["DM"][0]
        zone, codes = person.site.timezone, [case.participant.code for case in reversed(cases)]
        died = date_time(dm.get("DTHDTC"), zone)
        yield self._entry(
            "Patient",
            dm["_person"],
            identifier=[one for code in codes for one in self._identifier("participants", code)],
            gender=_GENDERS.get(dm["SEX"], "other") if dm.get("SEX") else None,
            birthDate=date_time((dm.get("BRTHDTC") or "")[:10], zone),
            deceasedDateTime=died,
            deceasedBoolean=(not died and dm.get("DTHFL") == "Y") or None,
        )
        patient = self._reference("Patient", dm["_person"])
        encounters = {one.pk: self._reference("Encounter", one.pk) for case in cases for one in case.visits}
        for case in cases:
            yield self._subject(case.participant, patient)
            for visit in case.visits:
                yield self._encounter(case, visit, patient)
                yield from self._responses(case, visit, subject=patient, encounter=encounters[visit.pk])
            yield from self._questionnaire_entries(case, patient)
        for domain, row in findings_in(sdtm):
            # A row of no visit is from the participant's own entry, on their own clock.
            home = None if "_visit" in row else self._home_zones.get(person.pk)
            clock = home or site_on(person, row.get(f"{domain}DTC")).timezone
            found = observation(domain, row, test_system=self._url("tests", domain), zone=clock)
            if found["code"]["coding"][0]["system"] != LOINC:
                finding = self.report.finding(
                    "note", "terminology", "Observation", "code", "Has no LOINC code."
                )
                finding.add(f"{domain} {row[f'{domain}TESTCD']}")
            name = f"{person.pk}/{domain}/{row[f'{domain}SEQ']}"
            encounter = encounters.get(row.get("_visit", 0))
            yield self._entry("Observation", name, **found, subject=patient, encounter=encounter)

    def _subject(self, person: Participant, patient: Json) -> Json:
        return self._entry(
            "ResearchSubject",
            person.pk,
            identifier=self._identifier("participants", person.code),
            status=_SUBJECT_STATUSES[State(person.state)],
            period=present(
                start=as_text(person.enrolled_on), end=as_text(person.ended_on or person.completed_on)
            ),
            study=self._reference("ResearchStudy", ""),
            individual=patient,
            assignedArm=self.snapshot.arm_of(person),
        )

    def _questionnaires(self, version: DesignVersion, written: dict[str, Question]) -> Iterator[Json]:
        """A form that an amendment left alone stays one Questionnaire."""
        design = self.snapshot.designs[version.pk]
        for key, form in self.snapshot.marks.in_study(dict(design.study), version)["forms"].items():
            name = f"{key}/{digest(form['definition'])}"
            url = self._url("Questionnaire", name)
            if url not in written:
                written[url] = Question(root_of(form["definition"]))
                yield self._entry(
                    "Questionnaire",
                    name,
                    url=url,
                    identifier=self._identifier("forms", key),
                    version=str(design.number),
                    title=string(form["title"]),
                    status="active",
                    subjectType=["Patient"],
                    item=written[url].items(),
                )
            self.forms[design.number, key] = url, written[url]

    def _encounter(self, case: Case, visit: Visit, patient: Json) -> Json:
        site = site_on(case.participant, visit.date)
        location = [{"location": self._reference("Location", site.code)}]
        return self._entry(
            "Encounter",
            visit.pk,
            identifier=self._identifier("visits", f"{case.participant.code}/{visit.key}"),
            status="cancelled" if visit.not_done else "finished" if visit.date else "unknown",
            # vcflow does not record whether a visit was at the clinic or by telephone.
            **{"class": {"system": f"{TERMINOLOGY}v3-NullFlavor", "code": "UNK"}},
            type=[{"text": string(visit.name) or visit.key}],
            subject=patient,
            period=present(start=as_text(visit.date)),
            location=location if site in self.snapshot.sites else None,
        )

    def _responses(self, case: Case, visit: Visit, **about: Json) -> Iterator[Json]:
        for response in case.responses[visit.pk]:
            if status := _RESPONSE_STATUSES.get(FormResponse.Status(response.status)):
                form = (self.snapshot.design_of(case, visit, response).number, split_key(response.key)[0])
                authored = as_text(response.collected_on or visit.date)
                name = f"{visit.key}/{response.key}"
                yield self._response(
                    case, name, form, response.data, status=status, authored=authored, **about
                )

    def _questionnaire_entries(self, case: Case, patient: Json) -> Iterator[Json]:
        for entry in self._entries_of(case.participant.pk) if self.sessions else ():
            if form := self.sessions.get((entry.design_version_id, entry.session)):
                answers = entry.current_answers
                yield self._response(
                    case,
                    f"{entry.instance}/{entry.number}",
                    form,
                    answers,
                    status="completed" if answers is entry.answers else "amended",
                    authored=as_text(entry.finished_at),
                    subject=patient,
                    source=patient,
                )

    def _entries_of(self, pk: int) -> list[Attempt]:
        """Read for this participant and those who come next."""
        if pk not in self._entries:
            ids = self._ids[self._ids.index(pk) :][:_ENTRIES_AT_ONCE]
            entries = Attempt.objects.filter(participant__in=ids, outcome__in=ENTRY_OUTCOMES).order_by("id")
            found = grouped(entries.prefetch_related("corrections"), lambda entry: entry.participant_id)
            self._entries = {one: found.get(one, []) for one in ids}
        return self._entries[pk]

    def _response(self, case: Case, name: str, form: tuple[int, str], data: Any, **about: Any) -> Json:
        person, (url, questions) = case.participant, self.forms[form]
        answers = Answers(
            zone=site_on(person, about["authored"]).timezone,
            identifying=self.snapshot.options.identifying,
            on_unfit=partial(self._note_unfit, f"{person.code}/{name}"),
        )
        items = answers.items(questions, data)
        self.snapshot.counts["values"] += answers.count
        return self._entry(
            "QuestionnaireResponse",
            f"{person.pk}/{name}",
            identifier=self._identifier("responses", f"{person.code}/{name}")[0],
            questionnaire=url,
            **about,
            item=items,
        )

    def _note_unfit(self, response: str, link_id: str) -> None:
        self.report.finding("warning", "types", "QuestionnaireResponse", "item", _UNFIT).add(
            f"{response}: {link_id}"
        )

    def _entry(self, kind: str, key: object, /, **elements: Any) -> Json:
        url = self._url(kind, key)
        resource = {"resourceType": kind, "id": url.removeprefix("urn:uuid:"), **present(**elements)}
        return {"fullUrl": url, "resource": resource}

    def _reference(self, kind: str, key: object) -> Json:
        return {"reference": self._url(kind, key)}

    def _identifier(self, kind: str, value: str) -> list[Json]:
        return [{"system": self._url("identifiers", kind), "value": value}]

    def _url(self, kind: str, key: object) -> str:
        """The same in every export, for as long as the key is."""
        return uuid.uuid5(_NAMESPACE, f"{self.snapshot.study.code}/{kind}/{key}").urn
