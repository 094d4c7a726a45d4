"""All the ADaM datasets of a study, filled one participant at a time."""

from collections.abc import Mapping, Sequence

from exchange.exports.snapshot import Case, Snapshot
from exchange.standards.adam.events import Events
from exchange.standards.adam.findings import Findings
from exchange.standards.adam.subjects import AGE_GROUPS, Subjects, disposition_of
from exchange.standards.conformance.checks import note_unrecorded_sex
from exchange.standards.conformance.report import Report
from exchange.standards.sdtm.qualifiers import MOST_BYTES, WHOLE
from exchange.standards.sdtm.tabulation import Tabulation
from exchange.standards.tables import Record, Table
from journeys.models import Deviation
from participants.models import State
from safety.models import Ruling

_RENAMED = {"STRESC": "AVALC", "CAT": "PARCAT1", "TPT": "ATPT", "DECOD": "DCSREAS", "ACTARMUD": "TRT01A"}
"""ADaM's names for SDTM's text variables, which are given without their domain's code."""


class Analysis:
    def __init__(self, snapshot: Snapshot, tabulation: Tabulation, report: Report) -> None:
        self.report = report
        sdtm, mapping = tabulation.tables, tabulation.mapping
        settings = mapping.section.get("analysis", {})
        self.subjects = Subjects(
            sdtm["DM"],
            age_groups=settings.get("ageGroups") or AGE_GROUPS,
            has_arms=bool(mapping.newest.study.get("arms")),
            has_exposure=mapping.collects("EX"),
            has_dose_ends="EX.EXENDTC" in mapping.targets,
            periods=tabulation.demographics.elements.periods,
        )
        adsl = self.subjects.table
        findings = (one for one in sdtm.values() if one.kind == "FINDINGS" and one.name != "IE")
        events = Events(sdtm["AE"], adsl, emergence_days=settings.get("emergenceDays"))
        self.others: list[Events | Findings] = [events, *(Findings(one, adsl, report) for one in findings)]
        self.tables = {one.name: one for one in (adsl, *(other.table for other in self.others))}
        rulings = Ruling.objects.filter(participant__in=snapshot.participants)
        self.rulings = dict(rulings.values_list("deviation", "excludes_from"))

    def add(self, cases: Sequence[Case], sdtm: Mapping[str, list[Record]]) -> None:
        person, usubjid = cases[-1].participant, sdtm["DM"][0]["USUBJID"]
        has_failed = (
            person.state == State.SCREEN_FAILURE or disposition_of(sdtm).get("DSDECOD") == "SCREEN FAILURE"
        )
        # Whoever was randomised or dosed belongs to an analysis set, whatever their ending is called.
        if has_failed and not (person.randomised_on or sdtm.get("EX")):
            self.report.finding("note", "content", "ADSL", "", "Failed screening, so is in no dataset.").add(
                usubjid
            )
            return
        note_unrecorded_sex(sdtm["DM"][0], "ADSL", report=self.report)
        exclusions = {}
        for deviation in (one for case in cases for one in case.deviations if not one.superseded_at):
            if deviation.pk in self.rulings:
                exclusions[deviation.pk] = self.rulings[deviation.pk]
            elif deviation.severity != Deviation.Severity.MINOR:
                message = "A major or critical deviation has no ruling yet, so it excludes from nothing."
                self.report.finding("warning", "content", "ADSL", "PPROTFL", message).add(usubjid)
        subject = self.subjects.record(person, sdtm, exclusions)
        if sdtm.get("EX") and not subject.get("TRTSDT"):
            message = "No dose has a start date, so no event can be treatment-emergent."
            self.report.finding("warning", "content", "ADSL", "TRTSDT", message).add(usubjid)
        if subject["DTHFL"] and subject["EOSSTT"] == "ONGOING":
            message = "Has died, but no disposition or status ends their study yet."
            self.report.finding("warning", "content", "ADSL", "EOSSTT", message).add(usubjid)
        self.subjects.table.add([subject])
        self._note_cut_text(self.subjects.table, "DM", sdtm["DM"])
        self._note_cut_text(self.subjects.table, "DS", [disposition_of(sdtm)])
        for dataset in self.others:
            dataset.table.add(rows := dataset.records(subject, sdtm.get(dataset.source, [])))
            self._note_cut_text(dataset.table, dataset.source, rows)

    def _note_cut_text(self, table: Table, domain: str, rows: list[Record]) -> None:
        """SDTM continues a value in qualifiers, which ADaM lacks. `rows` hold that domain's variables."""
        for row in (one for one in rows if WHOLE in one):
            sequence = f", {domain}SEQ {row[f'{domain}SEQ']}" if f"{domain}SEQ" in row else ""
            for name in row[WHOLE]:
                if (
                    own := name if name in table.names else _RENAMED.get(name.removeprefix(domain), "")
                ) in table.names:
                    held = (
                        "MULTIPLE"
                        if row[name] == "MULTIPLE"
                        else f"the start of a text of over {MOST_BYTES} bytes"
                    )
                    message = f"Holds {held}. The rest is in SDTM's SUPP{domain}."
                    finding = self.report.finding("warning", "lengths", table.name, own, message)
                    finding.add(f"{row['USUBJID']}{sequence}")
