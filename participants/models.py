from datetime import date

from django.db import models
from django.db.models import Q

from audit.triggers import Audited, append_only, never_deleted
from studies.models import Arm, DesignVersion, Site, Study
from vcflow.common import clock
from vcflow.common.routes import route


class State(models.TextChoices):
    SCREENING = "screening"
    ENROLLED = "enrolled"
    RANDOMISED = "randomised"
    COMPLETED = "completed"
    SCREEN_FAILURE = "screen_failure", "Screen failure"
    WITHDRAWN = "withdrawn"
    DISCONTINUED = "discontinued"


# These cut a journey short. A completed one has run its course, and its records stay open for queries.
ENDED_STATES = (State.SCREEN_FAILURE, State.WITHDRAWN, State.DISCONTINUED)


def first_state(design: DesignVersion) -> State:
    return State.SCREENING if "eligibility" in design.document else State.ENROLLED


class Participant(models.Model):
    """A person in one study, known only by a code."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="participants")
    site = models.ForeignKey(Site, models.PROTECT, related_name="participants")
    design_version = models.ForeignKey(DesignVersion, models.PROTECT, related_name="participants")
    arm = models.ForeignKey(Arm, models.PROTECT, null=True, blank=True, related_name="participants")
    code = models.CharField("participant ID", max_length=64)
    state = models.TextField(choices=State, default=State.ENROLLED)
    enrolled_on = models.DateField()
    eligible_on = models.DateField("eligibility confirmed on", null=True, blank=True)
    randomised_on = models.DateField(null=True, blank=True)
    completed_on = models.DateField(null=True, blank=True)
    transferred_on = models.DateField(null=True, blank=True, help_text="The last move between sites.")
    rescreening_of = models.OneToOneField(
        "self", models.PROTECT, null=True, blank=True, related_name="rescreened_as"
    )
    ended_on = models.DateField(null=True, blank=True)
    end_reason = models.TextField("reason for ending", blank=True)
    ended_by_rule = models.TextField(blank=True, help_text="The id of the design's ending that applied.")
    anchors = models.JSONField(default=dict, blank=True, help_text="ISO dates that staff entered, by name.")
    journey_answers = models.JSONField(
        default=dict, blank=True, help_text="A copy of the answers that the design's rules and anchors read."
    )
    revision = models.PositiveIntegerField(
        default=0, help_text="Rises with every write about the participant."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_participant_per_code", fields=["study", "code"]),
            models.CheckConstraint(
                name="ended_states_have_a_date",
                condition=Q(state__in=ENDED_STATES, ended_on__isnull=False)
                | (~Q(state__in=ENDED_STATES) & Q(ended_on__isnull=True)),
            ),
        ]
        triggers = [Audited(ignore=["revision", "journey_answers"], expand=["anchors"]), never_deleted()]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return route("casebook:participant", self.pk)

    def today(self) -> date:
        return self.site.today()

    @property
    def state_reached(self) -> State:
        """The state that the participant is in unless their journey has ended."""
        if self.completed_on:
            return State.COMPLETED
        if self.randomised_on:
            return State.RANDOMISED
        return State.ENROLLED if self.eligible_on else first_state(self.design_version)


class Document(models.Model):
    """A file about a participant. It is served only through `participants.views.document`."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="documents")
    name = models.TextField()
    content_type = models.TextField()
    file = models.FileField(max_length=200)
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField("SHA-256", max_length=64)
    identifying = models.BooleanField(default=False)
    stored_at = models.DateTimeField(default=clock.now)

    class Meta:
        # People put names in file names, so the trail leaves them out.
        triggers = [Audited(conceal=["name"]), append_only()]

    def __str__(self) -> str:
        return f"Document {self.pk}"

    def get_absolute_url(self) -> str:
        return route("participants:document", self.pk)
