"""What a new version of a form would break in the studies that use the form. Read by the library, only to show."""

from collections.abc import Iterator
from dataclasses import replace

from accounts.models import User
from designs.dumping import dump_study
from designs.permissions import VIEW_DESIGN
from designs.places import readable_place
from designs.validation import names_a_lost_field, study_problems
from forms_library.models import FormVersion, StudyForm
from studies.access import access_of
from vcflow.common.refusals import Problem
from vcflow.common.wording import count


def broken_by(version: FormVersion, reader: User) -> Iterator[Problem]:
    """Checks, rules and mappings of each study's newest design that would name a field which is gone."""
    pins = StudyForm.objects.filter(form_version__form=version.form_id)
    unseen = set()
    for pin in pins.select_related("design_version__study").order_by("design_version__study__code"):
        study = pin.design_version.study
        if study.design_versions.filter(number__gt=pin.design_version.number).exists():
            continue
        problems = problems_if_pinned(pin, version)
        if access_of(reader).allows(VIEW_DESIGN, study):
            yield from (Problem(f"{study.code}, {one.place}", one.message, "warning") for one in problems)
        elif problems:
            unseen.add(study.pk)
    if unseen:
        message = "could not move to this version as designed now."
        yield Problem(count(len(unseen), "other study", "other studies"), message, "warning")


def problems_if_pinned(pin: StudyForm, version: FormVersion) -> list[Problem]:
    before = dump_study(pin.design_version)
    changed = {**before["forms"][pin.key], "definition": version.definition}
    after = {**before, "forms": {**before["forms"], pin.key: changed}}
    # A pinned draft is already part of the design, and no other edit can have brought a fault there.
    known = [] if pin.form_version_id == version.pk else study_problems(before)
    return [
        replace(problem, place=readable_place(after, problem.place))
        for problem in study_problems(after)
        if problem not in known
        and ".definition" not in problem.place
        and (problem.severity == "error" or names_a_lost_field(problem))
    ]
