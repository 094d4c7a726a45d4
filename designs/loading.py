"""A design from study.json."""

from typing import Any

from accounts.actions import is_administrator
from accounts.models import User
from audit.attribution import attributed
from designs.adoption import record_adoption
from designs.dumping import dump_study
from designs.readiness import ensure_ready
from designs.study_file import ensure_valid
from forms_library.library.policy import require_author
from forms_library.models import Form, FormVersion
from journeys.summaries import outdate
from studies.access import access_of, require
from studies.models import DesignVersion, Study
from studies.permissions import DESIGN_STUDY
from studies.roles import Role
from studies.selectors import latest_design
from studies.teams import enlist
from studies.writing import writing_study
from vcflow.common import clock
from vcflow.common.digests import digest
from vcflow.common.refusals import NotPermitted, Refusal

__all__ = ["create_study", "dump_study", "load_study", "store_site"]

# Kept in rows of their own; every other key goes into the design version's document.
OWN_KEYS = ("$schema", "format", "id", "title", "sites", "arms", "forms")
# Likewise for a form: every other key is one of its pin's options.
PIN_KEYS = ("title", "definition", "library")


def load_study(*, study: dict[str, Any], actor: User, amend: bool = False) -> DesignVersion:
    """Create the study with this design active. Loading the same design again changes nothing.

    With `amend`, a different design becomes the next version, for new participants at all sites.
    """
    ensure_valid(study, source="The design")
    with attributed(actor):
        record = Study.objects.filter(code=study["id"]).first() or create_study(
            code=study["id"], title=study["title"], actor=actor
        )
        with writing_study(record, actor=actor):
            require(actor, DESIGN_STUDY, record)
            current = latest_design(record)
            if current and _is_same_design(dump_study(current), study):
                _store_study(record, study)
                return current
            if current and not amend:
                raise Refusal(
                    f"{record.code} already exists, with a different design. To make this its next version, "
                    "load it again with --amend. Enrolled participants stay on their version."
                )
            if current and record.requires_second_approver:
                raise Refusal(
                    f"{record.code} needs a second person to approve each version, and loading a file would "
                    "skip that. Make the amendment under Study Design."
                )
            if record.design_versions.filter(status=DesignVersion.Status.DRAFT).exists():
                raise Refusal(f"{record.code} has a draft design. Approve or discard that first.")
            _store_study(record, study)
            return _store_design(record, study, actor)


def create_study(*, code: str, title: str, actor: User) -> Study:
    """An empty study. A builder who makes one is its builder."""
    if not (is_administrator(actor) or access_of(actor).allows_somewhere(DESIGN_STUDY)):
        raise NotPermitted("Only an administrator or a study builder can create a study.")
    with attributed(actor):
        if Study.objects.filter(code__iexact=code).exists():
            raise Refusal(f"There is already a study {code}.", field="code")
        study = Study.objects.create(code=code, title=title)
        if not is_administrator(actor):
            with writing_study(study, actor=actor):
                enlist(actor, study, Role.BUILDER, None)
        return study


def _is_same_design(one: dict[str, Any], other: dict[str, Any]) -> bool:
    # By digest, since Python takes 1 and true for equal.
    return digest([_document(one), one["forms"]]) == digest([_document(other), other["forms"]])


def _document(study: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in study.items() if key not in OWN_KEYS}


def _store_study(record: Study, study: dict[str, Any]) -> None:
    """The title, sites and arms belong to the study, not to a version."""
    record.title = study["title"]
    record.save(update_fields=["title"])
    for raw in study["sites"]:
        store_site(record, raw)
    for raw in study.get("arms", []):
        record.arms.update_or_create(code=raw["id"], defaults={"name": raw["name"]})


def store_site(record: Study, raw: dict[str, Any]) -> None:
    """A step of another write. A new site takes the active design."""
    details = {"name": raw["name"], "timezone": raw["timezone"], "locale": raw.get("locale", "en")}
    # Diaries' windows are in the site's time.
    moved = record.sites.filter(code=raw["id"]).exclude(timezone=raw["timezone"])
    outdate(record.participants.filter(site__in=moved))
    site, is_new = record.sites.update_or_create(code=raw["id"], defaults=details)
    active = record.design_versions.filter(status=DesignVersion.Status.ACTIVE).order_by("number").last()
    if is_new and active:
        record_adoption(active, site, site.today())


def _store_design(record: Study, study: dict[str, Any], actor: User) -> DesignVersion:
    newest = record.design_versions.order_by("number").last()
    design = record.design_versions.create(
        number=newest.number + 1 if newest else 1, document=_document(study)
    )
    for key, form in study["forms"].items():
        options = {name: value for name, value in form.items() if name not in PIN_KEYS}
        version = (
            _library_version(record, key, form, actor)
            if "library" in form
            else _published_version(record, key, form)
        )
        design.study_forms.create(key=key, title=form["title"], form_version=version, options=options)
    if study.get("submissionReady"):
        # Reading the file has warned of them, and a dumped study must load again.
        ensure_ready(design, keeps_lost_mappings=True)
    design.status, design.approved_by, design.approved_at = DesignVersion.Status.ACTIVE, actor, clock.now()
    design.save(update_fields=["status", "approved_by", "approved_at"])
    for site in record.sites.all():
        record_adoption(design, site, site.today())
    return design


def _library_version(record: Study, key: str, raw: dict[str, Any], actor: User) -> FormVersion:
    """The library's version that the form names. A library that lacks it gains it."""
    require_author(actor, None)
    name, number = raw["library"]["form"], raw["library"]["version"]
    form = Form.objects.get_or_create(study=None, key=name, defaults={"title": raw["title"]})[0]
    version = form.versions.filter(number=number).first() or form.versions.create(
        number=number,
        status=FormVersion.Status.PUBLISHED,
        definition=raw["definition"],
        change_log=f"Loaded with the design of {record.code}.",
        published_at=clock.now(),
        published_by=actor,
    )
    if digest(version.definition) != digest(raw["definition"]):
        fault = "differs from this definition"
    elif (
        version.status == FormVersion.Status.PUBLISHED
        or version.pins.filter(design_version__study=record).exists()
    ):
        return version
    else:
        fault = "is a draft" if version.status == FormVersion.Status.DRAFT else "is deprecated"
    raise Refusal(
        f'forms.{key}.library: version {number} of "{name}" in this library {fault}. Nothing was loaded. '
        'Remove "library" to load it as a local form.'
    )


def _published_version(record: Study, key: str, raw: dict[str, Any]) -> FormVersion:
    """The local form's version with this definition, made if there is none."""
    form = Form.objects.get_or_create(study=record, key=key, defaults={"title": raw["title"]})[0]
    versions = list(form.versions.order_by("-number"))
    for version in versions:
        if version.status != FormVersion.Status.DRAFT and digest(version.definition) == digest(
            raw["definition"]
        ):
            return version
    return form.versions.create(
        number=versions[0].number + 1 if versions else 1,
        status=FormVersion.Status.PUBLISHED,
        definition=raw["definition"],
        published_at=clock.now(),
    )
