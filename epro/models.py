import uuid

import pgtrigger
from django.conf import settings
from django.db import models
from django.db.models import Q

from audit.triggers import Audited, Refused, append_only, never_deleted
from journeys.summary_models import StoredSummary
from participants.models import Participant
from studies.models import DesignVersion, Study
from vcflow.common import clock


class Profile(models.Model):
    """How to reach and address a participant. A blank language or time zone means the site's."""

    participant = models.OneToOneField(Participant, models.PROTECT, related_name="portal_profile")
    email = models.TextField("e-mail address", blank=True)
    language = models.TextField(blank=True)
    timezone = models.TextField("time zone", blank=True)

    class Meta:
        triggers = [Audited(conceal=["email"]), never_deleted()]

    def __str__(self) -> str:
        return f"Portal settings of {self.participant}"


class Invitation(models.Model):
    """One way into the portal: a link with a PIN, or a spell on a clinic tablet."""

    uid = models.UUIDField(default=uuid.uuid4, unique=True)
    participant = models.ForeignKey(Participant, models.PROTECT, related_name="invitations")
    on_tablet = models.BooleanField("on a clinic tablet", default=False)
    pin_hash = models.TextField("PIN", blank=True)
    origin = models.TextField(blank=True, help_text="The scheme and host at which it was issued.")
    issued_at = models.DateTimeField(default=clock.now)
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)
    wrong_pins = models.PositiveSmallIntegerField("wrong PINs in a row", default=0)
    locked_until = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_live_invitation", fields=["participant", "on_tablet"], condition=Q(revoked_at=None)
            )
        ]
        triggers = [Audited(ignore=["uid"], conceal=["pin_hash"]), never_deleted()]

    def __str__(self) -> str:
        return f"Invitation {self.pk}"

    @property
    def is_locked(self) -> bool:
        return self.locked_until is not None and self.locked_until > clock.now()


class Suspension(models.Model):
    """A period in which nothing is asked of the participant. Each source lifts only its own."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="epro_suspensions")
    source = models.TextField()
    reason = models.TextField()
    began_at = models.DateTimeField(default=clock.now)
    lifted_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_live_suspension", fields=["participant", "source"], condition=Q(lifted_at=None)
            )
        ]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return self.reason


class CustomEvent(models.Model):
    """One occurrence of something that starts sessions and is neither an anchor nor a visit."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="custom_events")
    key = models.TextField("event")
    number = models.PositiveIntegerField("occurrence")
    date = models.DateField()

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_custom_event", fields=["participant", "key", "number"])
        ]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return f"{self.key} {self.number}"


class Attempt(models.Model):
    """One go at one instance of a session. A finished attempt is an entry, and never changes."""

    class Outcome(models.TextChoices):
        STARTED = "started"
        COMPLETED = "completed"
        LATE = "late", "Finished late"
        DECLINED = "declined"
        FAILED = "failed"

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="attempts", db_index=False)
    design_version = models.ForeignKey(DesignVersion, models.PROTECT, related_name="+", db_index=False)
    session = models.TextField()
    instance = models.TextField()
    number = models.PositiveIntegerField("attempt", default=1)
    trigger_on = models.DateField("trigger date", help_text="As it stood when the attempt began.")
    due_on = models.DateField()
    expires_at = models.DateTimeField()
    outcome = models.TextField(choices=Outcome, default=Outcome.STARTED)
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True, help_text="The device's time, corrected for its offset.")
    finished_on = models.DateField(null=True, help_text="In the participant's time zone.")
    device_finished_at = models.DateTimeField("time on the device", null=True)
    received_at = models.DateTimeField(null=True)
    language = models.TextField(blank=True)
    on_tablet = models.BooleanField("on a clinic tablet", default=False)
    device = models.TextField(blank=True)
    seed = models.BigIntegerField(null=True, help_text="Decides a battery's order and stimuli.")
    draft = models.JSONField(default=dict)
    answers = models.JSONField(default=dict, help_text="For a battery, the scores by part.")
    message_id = models.TextField(
        blank=True, help_text="Of the message that ended it, so a repeat adds nothing."
    )

    class Meta:
        indexes = [
            models.Index(name="unfinished_attempts", fields=["expires_at"], condition=Q(outcome="started"))
        ]
        constraints = [
            models.UniqueConstraint(
                name="one_attempt_per_number",
                fields=["participant", "instance", "number"],
                # Adherence is read from this index alone.
                include=["id", "outcome", "trigger_on", "finished_on"],
            ),
            models.CheckConstraint(
                name="ended_attempts_have_times",
                condition=Q(outcome="started")
                | Q(finished_at__isnull=False, finished_on__isnull=False, received_at__isnull=False),
            ),
        ]
        triggers = [
            Audited(ignore=["draft", "message_id"], expand=["answers"]),
            never_deleted(),
            Refused(
                "A participant's entry cannot be changed. Record a correction.",
                name="entry_is_fixed",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition("OLD.outcome <> 'started'"),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.session}, due {self.due_on}"

    @property
    def sent_late(self) -> bool:
        return (
            self.outcome == self.Outcome.COMPLETED and (self.received_at or self.expires_at) > self.expires_at
        )

    @property
    def current_answers(self) -> dict:
        """With the latest correction. Prefetch `corrections` when reading many."""
        corrections = list(self.corrections.all())
        return corrections[-1].answers if corrections else self.answers


ENTRY_OUTCOMES = (Attempt.Outcome.COMPLETED, Attempt.Outcome.LATE)


class PartResult(models.Model):
    """The raw trials of one part of a battery, and the scores that the server computed from them."""

    attempt = models.ForeignKey(Attempt, models.PROTECT, related_name="parts")
    part = models.TextField()
    module = models.TextField()
    module_version = models.PositiveIntegerField()
    scoring = models.TextField(help_text="The task and the version of its scoring.")
    timed_out = models.BooleanField(default=False)
    trials = models.JSONField()
    trials_digest = models.TextField(
        help_text="Stands for the trials in the trail, which more people may read."
    )
    scores = models.JSONField()
    received_at = models.DateTimeField(default=clock.now)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(name="one_result_per_part", fields=["attempt", "part"])]
        triggers = [Audited(ignore=["trials"], expand=["scores"]), append_only()]

    def __str__(self) -> str:
        return self.part


class Correction(models.Model):
    """An entry's answers as staff corrected them. The participant's own stay in the attempt."""

    attempt = models.ForeignKey(Attempt, models.PROTECT, related_name="corrections")
    answers = models.JSONField()
    reason = models.TextField()
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    made_at = models.DateTimeField(default=clock.now)

    class Meta:
        ordering = ["id"]
        triggers = [Audited(expand=["answers"]), append_only()]

    def __str__(self) -> str:
        return self.reason


class Ruling(models.Model):
    """Staff excused an instance or overrode its state. The latest holds; a blank state takes it back."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="rulings")
    instance = models.TextField()
    state = models.TextField(blank=True)
    reason = models.TextField()
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    made_at = models.DateTimeField(default=clock.now)

    class Meta:
        ordering = ["id"]
        triggers = [Audited(), append_only()]

    def __str__(self) -> str:
        return self.reason


class Finding(models.Model):
    """Something about an attempt that staff must look at: a technical issue or a suspicious pattern."""

    class Kind(models.TextChoices):
        UNSUITABLE_DEVICE = "unsuitable_device", "Unsuitable device"
        LOST_CONNECTION = "lost_connection", "Lost connection"
        INTERRUPTED = "interrupted"
        ABANDONED = "abandoned"
        TOO_FAST = "too_fast", "Too fast"
        SAME_ANSWER = "same_answer", "Same answer throughout"
        OUTLIER = "outlier"
        SECOND_ENTRY = "second_entry", "Answered twice"

    class Decision(models.TextChoices):
        REMINDED = "reminded", "Asked to try again"
        EXCUSED = "excused", "Task excused"
        NOTED = "noted", "No action needed"
        ACCEPTED = "accepted", "Entry accepted"
        UNRELIABLE = "unreliable", "Marked unreliable"

    attempt = models.ForeignKey(Attempt, models.PROTECT, related_name="findings")
    kind = models.TextField(choices=Kind)
    detail = models.TextField()
    raised_at = models.DateTimeField(default=clock.now)
    decision = models.TextField(choices=Decision, blank=True)
    comment = models.TextField(blank=True)
    decided_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(name="one_finding_per_kind", fields=["attempt", "kind"])]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return self.get_kind_display()

    @property
    def is_pattern(self) -> bool:
        return self.kind in PATTERNS


PATTERNS = (Finding.Kind.TOO_FAST, Finding.Kind.SAME_ANSWER, Finding.Kind.OUTLIER, Finding.Kind.SECOND_ENTRY)


class Affirmation(models.Model):
    """A clinician's signature over exactly the entries that they reviewed."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="affirmations")
    signer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    signer_name = models.TextField()
    meaning = models.TextField()
    entries = models.JSONField(help_text="Each entry's id, with the number of corrections it had.")
    digest = models.TextField(help_text="Of those entries' content.")
    signed_at = models.DateTimeField(default=clock.now)

    class Meta:
        ordering = ["id"]
        triggers = [Audited(), append_only()]

    def __str__(self) -> str:
        return f"Reviewed by {self.signer_name}"


class Summary(StoredSummary):
    """A participant's adherence, stored for lists. It is valid until a window next opens or expires."""

    participant = models.OneToOneField(
        Participant, models.CASCADE, primary_key=True, related_name="adherence"
    )
    compliant = models.PositiveIntegerField()
    noncompliant = models.PositiveIntegerField()
    unknown = models.PositiveIntegerField()
    needs_attention = models.BooleanField()
    weeks = models.JSONField(help_text="By week since enrolment: [compliant, noncompliant, unknown].")
    work = models.JSONField(help_text="For each session, what is open now and what expired last.")


class ListedTask(models.Model):
    """An item of a summary's `work`, as a row that the worklist can count and order."""

    summary = models.ForeignKey(Summary, models.CASCADE, related_name="listed_tasks")
    study_id = models.BigIntegerField()
    site_id = models.BigIntegerField()
    code = models.TextField()
    folded_code = models.TextField()
    name = models.TextField()
    urgency = models.PositiveSmallIntegerField(
        help_text="The status, as its place in `epro.summaries.URGENCY`."
    )
    expires = models.DateTimeField()

    class Meta:
        indexes = [
            models.Index(
                name="tasks_by_urgency",
                fields=["study_id", "urgency", "expires", "code", "id"],
                include=["site_id", "folded_code"],
            )
        ]

    def __str__(self) -> str:
        return self.name


class Message(models.Model):
    """An e-mail. Its key is unique, so whatever asks for it twice gets it once."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        SENDING = "sending", "Delivery unknown"
        SENT = "sent"
        FAILED = "failed"
        DROPPED = "dropped", "Not sent"

    key = models.TextField(unique=True)
    study = models.ForeignKey(Study, models.PROTECT, related_name="+")
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="messages")
    to = models.TextField()
    subject = models.TextField()
    body = models.TextField()
    status = models.TextField(choices=Status, default=Status.WAITING)
    tries = models.PositiveSmallIntegerField(default=0)
    error = models.TextField(blank=True)
    queued_at = models.DateTimeField(default=clock.now)
    next_try_at = models.DateTimeField(default=clock.now)
    useless_after = models.DateTimeField(null=True, help_text="For a reminder, when its window expires.")
    sent_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(name="mail_to_send", fields=["next_try_at"], condition=Q(status="waiting"))]
        triggers = [
            Audited(ignore=["tries", "next_try_at", "error"], conceal=["to", "body"]),
            never_deleted(),
        ]

    def __str__(self) -> str:
        return self.subject
