import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from audit.triggers import Audited, append_only, never_deleted
from journeys.summary_models import SiteTotals as SiteTotals  # Django finds it here.
from participants.models import Participant
from vcflow.common import clock


class Visit(models.Model):
    """What has been recorded about one visit. A visit about which nothing is known has no row."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="visits")
    key = models.CharField(
        max_length=80, help_text="The event's id, with `.2` and so on for later occurrences."
    )
    name = models.TextField()
    date = models.DateField("visit date", null=True)
    other_collection_dates = ArrayField(
        models.DateField(), default=list, help_text="Of forms that were not collected on the visit date."
    )
    not_done = models.BooleanField(default=False)
    reopened = models.BooleanField(default=False)
    stands_in_for = models.ForeignKey(
        "Deviation",
        models.PROTECT,
        null=True,
        related_name="stand_ins",
        help_text="For an unscheduled visit.",
    )
    revision = models.PositiveIntegerField(
        default=0, help_text="The database raises it whenever the date or a complete form changes."
    )

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(name="one_visit_per_key", fields=["participant", "key"]),
            models.CheckConstraint(name="not_done_has_no_date", condition=Q(not_done=False) | Q(date=None)),
        ]
        triggers = [
            Audited(ignore=["revision", "other_collection_dates"]),
            never_deleted(),
            pgtrigger.Trigger(
                name="revision_only_rises",
                when=pgtrigger.Before,
                operation=pgtrigger.Update,
                func="""
                    NEW.revision := greatest(OLD.revision, NEW.revision) + (NEW.date IS DISTINCT FROM OLD.date)::int;
                    RETURN NEW;
                """,
            ),
        ]

    def __str__(self) -> str:
        return self.name


class Deviation(models.Model):
    """A departure from the protocol. One that no longer applies is superseded, never deleted."""

    class Kind(models.TextChoices):
        OUT_OF_WINDOW = "out_of_window", "Out of window"
        MISSED = "missed", "Missed visit"
        NOT_DONE = "not_done", "Visit not done"
        NO_CONSENT = "no_consent", "Data collected without valid consent"
        OTHER = "other", "Other deviation"

    class Severity(models.TextChoices):
        MINOR = "minor"
        MAJOR = "major"
        CRITICAL = "critical"

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="deviations")
    visit = models.ForeignKey(Visit, models.PROTECT, null=True, related_name="deviations")
    kind = models.TextField(choices=Kind)
    severity = models.TextField(choices=Severity)
    occurred_on = models.DateField("date", null=True, help_text="The collection date, for one out of window.")
    window_opens = models.DateField(null=True)
    window_closes = models.DateField(null=True)
    days_out = models.IntegerField(null=True, help_text="Negative when early.")
    reason_code = models.TextField(blank=True, help_text="Blank while the deviation waits for its reason.")
    reason = models.TextField(blank=True)
    comment = models.TextField(blank=True)
    raised_at = models.DateTimeField(default=clock.now)
    superseded_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                name="one_live_schedule_deviation",
                fields=["visit", "kind", "occurred_on"],
                condition=Q(superseded_at=None, kind__in=["out_of_window", "missed", "not_done"]),
                nulls_distinct=False,
            )
        ]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return self.get_kind_display()


class PositionChange(models.Model):
    """The participant's frontier moved to this state of the design's chain."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="position_changes")
    position = models.TextField()
    recorded_at = models.DateTimeField(default=clock.now)

    class Meta:
        triggers = [append_only()]

    def __str__(self) -> str:
        return self.position
