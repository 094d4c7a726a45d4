"""Four eyes: where a study asks for it, nobody approves a design that they worked on."""

from django.db.models import Q

from accounts.models import User
from audit.models import Entry
from studies.models import DesignVersion
from vcflow.common.refusals import Refusal


def ensure_is_second_person(design: DesignVersion, actor: User) -> None:
    if design.study.requires_second_approver and _has_worked_on(design, actor):
        raise Refusal(
            f"You worked on this draft, and {design.study.code} needs a second person to approve it. "
            "Ask another study builder or an administrator."
        )


def _has_worked_on(design: DesignVersion, actor: User) -> bool:
    """By the trail, which no way of changing a draft can pass by."""
    the_draft = Q(subject=DesignVersion._meta.db_table, row_id=str(design.pk))
    begun = Entry.objects.filter(the_draft).order_by("pk").values("pk")[:1]
    # A study has one draft at a time, and only a draft's pins can change.
    its_pins = Q(subject="forms_library_studyform", study_id=design.study_id)
    pinned = [str(pk) for pk in design.study_forms.values_list("form_version", flat=True)]
    its_forms = Q(subject="forms_library_formversion", row_id__in=pinned)
    return Entry.objects.filter(the_draft | its_pins | its_forms, actor_id=actor.pk, pk__gte=begun).exists()
