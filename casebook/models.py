"""What the lists show. All of it is derived from the facts, by `casebook.summaries`."""

from django.db import models
from django.db.models import F, Q

from journeys.summary_models import StoredSummary
from participants.models import Participant

COUNTED = (
    *("is_due", "is_overdue", "has_queries", "awaits_signature", "has_missed"),
    *(f"visits_{name}" for name in ("week", "later", "overdue", "missed")),
    *(f"visits_{name}" for name in ("outside", "unscheduled", "to_verify")),
    *(f"forms_{name}" for name in ("start", "progress", "reopened")),
)
# Visits whose window is yet to close, and opens on a day of its own.
OPENING = Q(stage__in=["week", "later"], opens__lt=F("closes"))


class Summary(StoredSummary):
    """A participant's row in the casebook. Their worklist rows are current while it is."""

    participant = models.OneToOneField(Participant, models.PROTECT, primary_key=True, related_name="summary")
    state = models.TextField()
    enrolled_on = models.DateField()
    is_due = models.BooleanField()
    is_overdue = models.BooleanField()
    has_queries = models.BooleanField()
    awaits_signature = models.BooleanField()
    has_missed = models.BooleanField()
    visits_week = models.PositiveIntegerField()
    visits_later = models.PositiveIntegerField()
    visits_overdue = models.PositiveIntegerField()
    visits_missed = models.PositiveIntegerField()
    visits_outside = models.PositiveIntegerField(help_text="With any collection date outside the window.")
    visits_unscheduled = models.PositiveIntegerField()
    visits_to_verify = models.PositiveIntegerField(
        help_text="Whether or not the plan samples the participant."
    )
    visits_in_window = models.PositiveIntegerField(help_text="By their visit date.")
    visits_out_of_window = models.PositiveIntegerField()
    forms_start = models.PositiveIntegerField()
    forms_progress = models.PositiveIntegerField()
    forms_reopened = models.PositiveIntegerField()
    forms_complete = models.PositiveIntegerField(help_text="Required ones, of visits that are begun or late.")
    forms_missing = models.PositiveIntegerField()
    urgency = models.PositiveSmallIntegerField(help_text="Lower is more urgent.")
    due = models.DateField(null=True)
    rows_digest = models.TextField(
        help_text="Of the worklist rows, which are rewritten only when it changes."
    )
    action = models.TextField()
    headline = models.TextField()
    why = models.TextField()
    tone = models.TextField()
    visit = models.TextField(blank=True, help_text="The key of the next action's visit.")
    cells = models.JSONField(help_text="By event: the key and status of its visit, and its unclosed queries.")
    badges = models.JSONField(default=list, help_text="Labels and tones from other domains, such as consent.")
    missing = models.JSONField(help_text="The visit's and the form's name for each missing form.")

    class Meta:
        verbose_name_plural = "summaries"
        indexes = [
            *(
                models.Index(name=f"summaries_by_{name}", fields=["study_id", *order], include=["site_id"])
                for name, order in (
                    ("urgency", ["urgency", "due", "code", "participant"]),
                    ("code", ["code", "participant"]),
                    ("enrolment", ["-enrolled_on", "-participant"]),
                )
            ),
            # A row is wide, so a search counts in this instead.
            models.Index(
                name="summaries_counted",
                fields=["site_id"],
                include=["participant", "folded_code", "state", *COUNTED],
            ),
        ]


class WorklistRow(models.Model):
    participant = models.ForeignKey(Participant, models.DO_NOTHING, db_constraint=False, related_name="+")
    study_id = models.BigIntegerField()
    site_id = models.BigIntegerField()
    code = models.TextField()
    folded_code = models.TextField()
    key = models.TextField(help_text="The visit's.")
    name = models.TextField(help_text="The visit's.")
    status = models.TextField(help_text="The visit's: one of `journeys.presenters.STATUSES`.")
    opens = models.DateField(null=True)
    closes = models.DateField(null=True)
    held_on = models.DateField(null=True)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.code} {self.name}"


class ListedVisit(WorklistRow):
    stage = models.TextField(blank=True, help_text="week, later, overdue or missed.")
    day = models.DateField(null=True, help_text="When it was held, or else when its window closes.")
    mark = models.PositiveSmallIntegerField(
        null=True, help_text="What the calendar shows on that day, as its place in `worklists.rows.MARKS`."
    )
    days_out = models.IntegerField(help_text="Of the collection date that lies furthest outside the window.")
    is_hard = models.BooleanField()
    is_unscheduled = models.BooleanField()
    to_verify = models.PositiveIntegerField(help_text="Complete forms that are not verified.")

    class Meta:
        indexes = [
            models.Index(
                name="visits_by_day",
                fields=["study_id", "day", "mark", "code", "id"],
                include=["site_id", "folded_code"],
            ),
            models.Index(
                name="visits_by_stage",
                fields=["study_id", "stage", "closes", "code", "id", "opens", "site_id"],
                condition=~Q(stage=""),
            ),
            models.Index(
                "study_id",
                F("closes").desc(nulls_last=True),
                "code",
                "id",
                name="visits_missed",
                condition=Q(stage="missed"),
            ),
            models.Index(
                name="visits_outside", fields=["study_id", "-day", "code"], condition=~Q(days_out=0)
            ),
            models.Index(
                name="visits_unscheduled",
                fields=["study_id", "-day", "code"],
                condition=Q(is_unscheduled=True),
            ),
            models.Index(
                name="visits_opening",
                fields=["study_id", "opens", "code", "id"],
                include=["site_id", "folded_code"],
                condition=OPENING,
            ),
            models.Index(
                name="visits_to_verify",
                fields=["study_id", "held_on", "code", "id"],
                include=["site_id", "participant"],
                condition=Q(to_verify__gt=0),
            ),
        ]


class WaitingForm(WorklistRow):
    group = models.TextField(help_text="start, progress or reopened.")
    is_ahead = models.BooleanField(help_text="Its visit has not begun.")
    is_reopened = models.BooleanField(help_text="Its visit, by a data manager.")
    form = models.TextField()
    title = models.TextField()
    role = models.TextField(help_text="The form's `completedBy`.")
    visit_id = models.BigIntegerField(null=True, help_text="Null unless the form is started.")
    queries = models.PositiveIntegerField(help_text="Those that wait for the site.")

    class Meta:
        indexes = [
            models.Index(
                name="forms_by_group", fields=["study_id", "group", "is_ahead", "closes", "code", "id"]
            )
        ]
