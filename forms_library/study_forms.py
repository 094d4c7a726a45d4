"""The forms of a design version."""

from forms_library.models import StudyForm
from studies.fixed_designs import read_once
from studies.models import DesignVersion


@read_once
def study_forms_of(design: DesignVersion) -> dict[str, StudyForm]:
    """By id, with their definitions."""
    pins = StudyForm.objects.filter(design_version__uid=design.uid).select_related("form_version")
    return {pin.key: pin for pin in pins}
