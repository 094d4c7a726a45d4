"""The clinical data of an ODM file as records, one for each participant."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from capture.bulk import ParticipantRecord
from designs.odm.layout import DesignLayout, design_layout
from exchange.imports.odm.carried import read_carried_subject
from exchange.imports.odm.metadata import related_studies
from exchange.imports.odm.parsing import children, has_bare_line_breaks, local, parts_of
from exchange.imports.odm.subjects import SubjectReader
from exchange.imports.odm.survey import Survey, study_oid_of, version_of
from exchange.imports.options import ImportOptions
from exchange.imports.report import NO_PLACE, OVERRIDDEN, Report
from exchange.imports.source import Source
from exchange.imports.spool import Spool
from vcflow.common import wording
from vcflow.common.refusals import Refusal

MOST_NOTES = 100


@contextmanager
def odm_records(
    source: Source, survey: Survey, layouts: list[DesignLayout], options: ImportOptions, report: Report
) -> Iterator[tuple[int, Iterator[ParticipantRecord]]]:
    """How many participants there are, and their records. The whole file is read first."""
    versions = survey.carried
    carried = {oid: own for oid, study in versions.items() if (own := _own_layout(study, layouts))}
    reader = SubjectReader(layouts, survey, options, report)
    other_studies = _other_studies(survey, layouts[0].study_oid)
    left_out = Counter(
        {kind: count for kind, count in survey.left_out.items() if not versions or kind != "annotations"}
    )
    with Spool[ParticipantRecord]() as spool:
        for part in parts_of(source.path, name=source.name, encoding=options.encoding):
            if local(part.tag) != "SubjectData":
                continue
            version = version_of(part)
            if study_oid_of(part) in other_studies:
                _pass_over(report, sum(local(each.tag).startswith("ItemData") for each in part.iter()))
                report.note(f"The data of the separate study {study_oid_of(part)} was not stored.")
            elif version in carried:
                record = read_carried_subject(part, carried[version], report, left_out)
                spool.add(record.code, record)
            elif version in versions:
                raise Refusal(
                    f"Line {part.sourceline}: this data was entered on a design ({version}) that the study lacks. "
                    "Load that design first, or import the file as a new study."
                )
            else:
                record = reader.read(part)
                spool.add(record.code, record)
        if not len(spool):
            raise Refusal(f"{source.name} holds no participants' data.")
        reader.finish()
        if has_bare_line_breaks(source.path):
            report.note(
                "Some values have line breaks that the file does not escape. XML reads each as a space, "
                "so that is what was stored."
            )
        _note_what_is_left_out(survey, reader.unknown, left_out, report)
        yield len(spool), (_joined(parts, survey, report) for parts in spool.gathered())


def _own_layout(study: dict[str, Any], layouts: list[DesignLayout]) -> DesignLayout | None:
    """The file's layout, numbered as the study's own version that has the same design."""

    def essence(design: Mapping[str, Any]) -> object:
        forms = {key: form["definition"] for key, form in design["forms"].items()}
        return forms, *(design.get(key) for key in ("events", "checks", "anchors", "endings"))

    same = (layout for layout in layouts if essence(layout.study) == essence(study))
    return next((design_layout(study, number=layout.number) for layout in same), None)


def _other_studies(survey: Survey, own_oid: str) -> set[str]:
    defined = [study for study in survey.studies if children(study, "MetaDataVersion")]
    if not defined:
        return set()
    main = next((study for study in defined if study.get("OID") == own_oid), defined[0])
    return {study.get("OID", "") for study in defined} - related_studies(main, defined).keys()


def _joined(parts: list[ParticipantRecord], survey: Survey, report: Report) -> ParticipantRecord:
    for later in parts[1:]:
        overridden = parts[0].absorb(later)
        report.set_aside[OVERRIDDEN] += overridden
        if overridden and not survey.is_transactional and len(report.notes) < MOST_NOTES:
            report.note(
                f"{later.place} gives {later.code} again, with {wording.count(overridden, 'value')} for fields "
                "that already had one. The later values were stored."
            )
    return parts[0]


def _pass_over(report: Report, values: int) -> None:
    report.values_read += values
    report.set_aside[NO_PLACE] += values


def _note_what_is_left_out(
    survey: Survey, unknown: Counter[str], left_out: Counter[str], report: Report
) -> None:
    for what, values in unknown.most_common(100):
        report.note(
            f"The design lacks {what}, so {wording.count(values, 'value was', 'values were')} not stored."
        )
    if survey.reference_values:
        _pass_over(report, survey.reference_values)
        report.note(
            f"{wording.count(survey.reference_values, 'value')} of reference data, about no participant, had no place."
        )
    for about, names in survey.unread_attributes.items():
        report.note(f"These attributes of {about} were not stored: {', '.join(sorted(names))}.")
    for about, names in survey.unread_elements.items():
        report.note(f"These elements within {about} were not stored: {', '.join(sorted(names))}.")
    for about, lines in survey.marked_removed.items():
        report.note(
            f"In {wording.count(len(lines), 'place')} the file marks {about} as removed or invalid. The values "
            f"were stored all the same. Check line {', '.join(map(str, lines[:20]))}, or export the file again "
            "without them."
        )
    if left_out:
        counts = wording.listing([f"{kind} ({count:,})" for kind, count in left_out.items()])
        report.note(f"The source's own history is not imported: {counts}. Keep the file as its record.")
