import pgtrigger
from django.conf import settings
from django.db import models
from django.db.models import Q

from audit.triggers import Audited, Refused, never_deleted
from forms_library.choices import MISSING_REASONS
from forms_library.models import FormVersion
from journeys.models import Visit
from journeys.protocol import split_key
from participants.models import Participant
from vcflow.common import clock

# A value's reasons, of which "not done" says nothing about a form that is not done.
NOT_DONE_REASONS = {
    **{
        reason.value: reason.label
        for reason in MISSING_REASONS
        if reason.value not in ("not_done", "unknown")
    },
    "equipment_or_supply": "Equipment or supply",
    "omitted": "Omitted in error",
    "other": "Other",
}


def not_done_text(reason: str, comment: str) -> str:
    return ": ".join(filter(None, [NOT_DONE_REASONS.get(reason, reason), comment]))


class FormResponse(models.Model):
    """One form of one visit, filled in on one immutable form version."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        COMPLETE = "complete"
        NOT_DONE = "not_done", "Not done"
        RETIRED = "retired", "Retired draft"

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="responses")
    visit = models.ForeignKey(Visit, models.PROTECT, related_name="responses")
    key = models.CharField(max_length=80, help_text="The study form's id, with `.2` and so on for repeats.")
    title = models.TextField()
    form_version = models.ForeignKey(FormVersion, models.PROTECT, related_name="responses")
    status = models.TextField(choices=Status, default=Status.DRAFT)
    data = models.JSONField(
        default=dict, help_text="SurveyJS answers. Each repeating row has a stable `_id`."
    )
    not_done_reason = models.TextField("reason why not done", choices=NOT_DONE_REASONS, blank=True)
    not_done_comment = models.TextField("comment", blank=True)
    collected_on = models.DateField("collection date", null=True, help_text="Null: on the visit date.")
    revision = models.PositiveIntegerField(default=0, help_text="Rises with each change of the data.")
    saved_at = models.DateTimeField(default=clock.now)
    saved_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    completed_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]
        indexes = [models.Index(name="drafts_by_age", fields=["saved_at"], condition=Q(status="draft"))]
        constraints = [
            models.UniqueConstraint(name="one_response_per_form", fields=["visit", "key"]),
            models.CheckConstraint(
                name="complete_has_a_time", condition=~Q(status="complete") | Q(completed_at__isnull=False)
            ),
            models.CheckConstraint(
                name="not_done_has_a_reason_and_no_data",
                condition=(Q(status="not_done", data={}) & ~Q(not_done_reason=""))
                | (~Q(status="not_done") & Q(not_done_reason="", not_done_comment="")),
            ),
        ]
        triggers = [
            Audited(ignore=["revision", "saved_at", "saved_by_id", "completed_at"], expand=["data"]),
            never_deleted(),
            Refused(
                "A complete form can be changed only with a reason.",
                name="corrections_need_a_reason",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.status IN ('complete', 'not_done') "
                    "AND (OLD.data, OLD.status, OLD.collected_on, OLD.not_done_reason, OLD.not_done_comment) "
                    "IS DISTINCT FROM "
                    "(NEW.data, NEW.status, NEW.collected_on, NEW.not_done_reason, NEW.not_done_comment) "
                    "AND coalesce(nullif(current_setting('vcflow.attribution', true), '')::jsonb ->> 'reason', '') = ''"
                ),
            ),
            Refused(
                "A form that is recorded as not done takes no answers. Take that back first.",
                name="a_form_not_done_stays_empty",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "NEW.not_done_reason <> '' AND (NEW.data <> '{}' OR NEW.status <> 'not_done')"
                ),
            ),
            # Signatures name the visit's revision, so no way of changing a complete form can leave one standing.
            pgtrigger.Trigger(
                name="raises_visit_revision",
                when=pgtrigger.After,
                operation=pgtrigger.Update,
                func="""
                    IF ARRAY[OLD.status, NEW.status] && ARRAY['complete', 'not_done']
                        AND (OLD.data, OLD.status, OLD.collected_on, OLD.form_version_id,
                            OLD.not_done_reason, OLD.not_done_comment)
                        IS DISTINCT FROM (NEW.data, NEW.status, NEW.collected_on, NEW.form_version_id,
                            NEW.not_done_reason, NEW.not_done_comment)
                    THEN
                        UPDATE journeys_visit SET revision = revision + 1 WHERE id = NEW.visit_id;
                    END IF;
                    RETURN NULL;
                """,
            ),
            # Once for each visit, however many of its forms an import adds.
            pgtrigger.Trigger(
                name="new_forms_raise_visit_revision",
                when=pgtrigger.After,
                operation=pgtrigger.Insert,
                level=pgtrigger.Statement,
                referencing=pgtrigger.Referencing(new="added"),
                func="""
                    UPDATE journeys_visit SET revision = revision + 1
                    WHERE id = ANY(ARRAY(SELECT visit_id FROM added WHERE status IN ('complete', 'not_done')));
                    RETURN NULL;
                """,
            ),
        ]

    def __str__(self) -> str:
        return self.title

    @property
    def form_id(self) -> str:
        return split_key(self.key)[0]

    @property
    def is_complete(self) -> bool:
        return self.status == self.Status.COMPLETE

    @property
    def is_draft(self) -> bool:
        return self.status == self.Status.DRAFT

    @property
    def is_not_done(self) -> bool:
        return self.status == self.Status.NOT_DONE

    @property
    def is_retired(self) -> bool:
        return self.status == self.Status.RETIRED

    @property
    def is_settled(self) -> bool:
        """Whether the visit waits for nothing more from this form."""
        return self.is_complete or self.is_not_done

    @property
    def why_not_done(self) -> str:
        return not_done_text(self.not_done_reason, self.not_done_comment)
