"""The two imports: a study from another system's file, and data into a study. Each is all or nothing."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal
from zoneinfo import available_timezones

from django.db import transaction

from accounts.actions import is_administrator
from accounts.models import User
from audit.attribution import record_event
from capture.bulk import store_records
from capture.permissions import ENTER_DATA
from designs.dumping import FORMAT
from designs.loading import load_study
from exchange.imports.odm.data import odm_records
from exchange.imports.odm.design import design_from_odm
from exchange.imports.odm.parsing import children, looks_like_xml
from exchange.imports.odm.survey import Survey, survey_of
from exchange.imports.options import ImportOptions
from exchange.imports.redcap.dictionary import design_from_dictionary
from exchange.imports.report import Report
from exchange.imports.source import Source
from exchange.imports.tables.data import table_records
from exchange.imports.targets import layouts_of
from forms_library.fields import fields_of, value_fields
from studies.access import access_of, forget_access
from studies.models import Study
from studies.permissions import DESIGN_STUDY
from vcflow.common import wording
from vcflow.common.refusals import NotPermitted, Refusal
from vcflow.common.schemas import unknown

Progress = Callable[[int, int], None]
"""Told how many participants are done, of how many."""

STUDY_CODE = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
IMPORT_EVENT = "import"


@dataclass(frozen=True)
class Decision:
    """What is to be done with the file, once it is read."""

    dry_run: bool = False
    replace: bool = False
    reason: str = ""
    previewed: str | None = None
    """The digest of the changes that the user was shown."""


def import_study(
    *,
    source: Source,
    format: Literal["odm", "redcap"],
    code: str,
    options: ImportOptions,
    dry_run: bool = False,
    progress: Progress = lambda done, total: None,
    actor: User,
) -> Report:
    """Create the study with the file's design active, and store the file's data. A second time changes nothing."""
    ensure_may_create_study(actor)
    ensure_usable_code(code)
    if options.timezone and options.timezone not in available_timezones():
        raise Refusal(unknown("time zone", options.timezone, available_timezones()), field="timezone")
    report, survey = Report(), None
    if format == "redcap" and not looks_like_xml(source.path):
        versions = [design_from_dictionary(source.path, name=source.name, options=options, report=report)]
    else:
        survey = survey_of(source.path, name=source.name, encoding=options.encoding)
        if not any(children(study, "MetaDataVersion") for study in survey.studies):
            raise Refusal(
                f"{source.name} holds no design. Import the design first, then this file as data (import_data)."
            )
        versions = list(survey.carried.values()) or [design_from_odm(survey, report)]
    versions = [_completed(version, code, options, report) for version in versions]
    try:
        with transaction.atomic():
            study, is_new = _load(versions, actor)
            _count_design(versions, report)
            if is_new:
                _record(study, source, actor, "design")
            else:
                report.note(f"{study.code} already has this design.")
            if survey and survey.subjects:
                _store_or_explain(study, source, survey, options, dry_run, progress, report, actor)
            transaction.set_rollback(dry_run)
    finally:
        forget_access(actor)
    return report


def import_data(
    *,
    source: Source,
    study: Study,
    options: ImportOptions,
    decision: Decision,
    progress: Progress = lambda done, total: None,
    actor: User,
) -> Report:
    """Store an ODM file's clinical data, or a CSV, xlsx or XPT table."""
    ensure_may_import_data(study, actor)
    is_odm = looks_like_xml(source.path)
    survey = survey_of(source.path, name=source.name, encoding=options.encoding) if is_odm else None
    report = Report()
    _store(study, source, survey, options, decision, progress, report, actor)
    return report


def ensure_may_create_study(actor: User) -> None:
    if not (is_administrator(actor) or access_of(actor).allows_somewhere(DESIGN_STUDY)):
        raise NotPermitted("Only an administrator or a study builder can create a study.")


def ensure_may_import_data(study: Study, actor: User) -> None:
    if not access_of(actor).allows(ENTER_DATA, study):
        raise NotPermitted(
            f"Your role in {study.code} does not allow you to enter data, so you cannot import it."
        )


def ensure_usable_code(code: str) -> None:
    if not STUDY_CODE.fullmatch(code):
        raise Refusal(
            "A study's ID has up to 64 letters, digits, dots, hyphens and underscores.", field="code"
        )


def _completed(design: dict[str, Any], code: str, options: ImportOptions, report: Report) -> dict[str, Any]:
    sites = design.get("sites") or [{"id": options.site or "1", "name": f"Site {options.site or 1}"}]
    if not options.timezone and any("timezone" not in site for site in sites):
        report.note(
            "The file gives no time zone, so the sites are on UTC. Give each its own under Study Design."
        )
    return {
        "title": code,
        **({"oid": f"S.{design['id']}"} if design.get("id", code) != code else {}),
        **design,
        "format": FORMAT,
        "id": code,
        "sites": [{"timezone": options.timezone or "UTC", **site} for site in sites],
    }


def _load(versions: list[dict[str, Any]], actor: User) -> tuple[Study, bool]:
    code = versions[0]["id"]
    if study := Study.objects.filter(code__iexact=code).first():
        newest = layouts_of(study)[0].study if study.design_versions.filter(adoptions__isnull=False) else {}
        if any(newest.get(key) != versions[-1][key] for key in ("events", "forms")):
            raise Refusal(
                f"There is already a study {study.code}, with another design. Choose another ID, or load only "
                "the file's data (import_data).",
                field="code",
            )
        if not access_of(actor).allows_throughout(DESIGN_STUDY, study):
            raise NotPermitted(f"There is already a study {study.code}. Choose another ID.")
        return study, False
    for version in versions:
        study = load_study(study=version, actor=actor, amend=True).study
        forget_access(actor)
    assert study
    return study, True


def _count_design(versions: list[dict[str, Any]], report: Report) -> None:
    design = versions[-1]
    fields = (
        field for form in design["forms"].values() for field in value_fields(fields_of(form["definition"]))
    )
    report.design |= {
        **({"Design versions": len(versions)} if len(versions) > 1 else {}),
        "Fields stored": sum(not field.companion_of for field in fields),
        "Forms": len(design["forms"]),
        "Visits": len(design["events"]),
        "Sites": len(design["sites"]),
        **({"Arms": len(design["arms"])} if design.get("arms") else {}),
    }


def _store_or_explain(
    study: Study,
    source: Source,
    survey: Survey,
    options: ImportOptions,
    dry_run: bool,
    progress: Progress,
    report: Report,
    actor: User,
) -> None:
    if options.design_only:
        report.note(
            f"The file also holds the data of {wording.count(survey.subjects, 'participant')}, which was not stored. "
            "Someone who may enter data can now import the same file as data."
        )
    elif access_of(actor).allows(ENTER_DATA, study):
        _store(study, source, survey, options, Decision(dry_run=dry_run), progress, report, actor)
    else:
        raise NotPermitted(
            "Nothing was stored: the file holds participants' data, and your role does not allow you to enter data. "
            "Import the design alone (--design-only); site staff can then import the same file as data."
        )


def _store(
    study: Study,
    source: Source,
    survey: Survey | None,
    options: ImportOptions,
    decision: Decision,
    progress: Progress,
    report: Report,
    actor: User,
) -> None:
    layouts = layouts_of(study)
    if survey:
        _ensure_has_the_same_ids(study, survey, options)
    reading = (
        odm_records(source, survey, layouts, options, report)
        if survey
        else table_records(source, layouts, options, report)
    )
    with reading as (total, records), transaction.atomic():
        progress(0, total)
        outcome = store_records(
            study=study,
            records=records,
            source=f"Imported from a file with SHA-256 {source.sha256()[:12]}…",
            **vars(decision),
            progress=lambda done: progress(done, total),
            actor=actor,
        )
        report.take(outcome)
        counts = {
            name: outcome.counts[name]
            for name in ("new_participants", "updated_participants", "added", "changed", "cleared")
        }
        if any(counts.values()) and not decision.dry_run:
            _record(study, source, actor, "data", **counts)


def _ensure_has_the_same_ids(study: Study, survey: Survey, options: ImportOptions) -> None:
    """Under their other ID, everyone would be enrolled a second time."""
    keys, shown = set(survey.display_ids), set(survey.display_ids.values())
    others = keys - shown if options.display_ids else shown - keys
    if others and (found := study.participants.filter(code__in=others).first()):
        choice = "Do not choose" if options.display_ids else "Choose"
        raise Refusal(
            f"{study.code} already has {found.code}, whom this import would enrol again under another ID. "
            f"{choice} the IDs that the other system showed (--display-ids).",
            field="display_ids",
        )


def _record(study: Study, source: Source, actor: User, content: str, **counts: Any) -> None:
    role = access_of(actor).role_names(study.pk)
    record_event(
        IMPORT_EVENT,
        actor=actor,
        role=role,
        study_id=study.pk,
        content=content,
        sha256=source.sha256(),
        **counts,
    )
