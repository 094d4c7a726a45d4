import pgtrigger
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from audit.triggers import Audited, Refused, append_only, never_deleted
from consent.documents import Capacity, Signer
from consent.entry.slots import Slots, seal, unseal
from consent.status import Stage
from journeys.summary_models import StoredSummary
from participants.models import Document, Participant
from studies.models import DesignVersion, Site, Study
from vcflow.common import clock


class Consent(models.Model):
    """One signing of one document. Its text stands in the design version, which cannot change."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="consents")
    site = models.ForeignKey(Site, models.PROTECT, related_name="+")
    design_version = models.ForeignKey(DesignVersion, models.PROTECT, related_name="+")
    document = models.TextField()
    version = models.TextField()
    language = models.TextField()
    text_digest = models.CharField(max_length=64)
    capacity = models.TextField(choices=Capacity)
    majority_on = models.DateField("comes of age on", null=True)
    on_paper = models.BooleanField(default=False)
    stage = models.TextField(choices=Stage, default=Stage.WAITING)
    waiting_for = ArrayField(models.TextField(choices=Signer), default=list)
    choices = models.JSONField(default=dict, help_text="True or false, by the optional choice's id.")
    failed_checks = models.PositiveIntegerField("failed comprehension checks", default=0)
    started_at = models.DateTimeField(default=clock.now)
    completed_on = models.DateField("consent date", null=True)
    ended_on = models.DateField(null=True, help_text="When it was declined, withdrawn or cancelled.")
    end_reason = models.TextField("reason", blank=True)
    copy = models.ForeignKey(
        Document,
        models.PROTECT,
        null=True,
        related_name="+",
        help_text="The signed PDF, or the paper's scan.",
    )

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                name="one_signing_at_a_time", fields=["participant", "document"], condition=Q(stage="waiting")
            ),
            models.CheckConstraint(
                name="given_consent_has_a_date",
                condition=~Q(stage__in=["complete", "withdrawn"]) | Q(completed_on__isnull=False),
            ),
        ]
        triggers = [
            # The day of coming of age gives away the date of birth.
            Audited(ignore=["waiting_for"], expand=["choices"], conceal=["majority_on"]),
            never_deleted(),
            Refused(
                "What was signed cannot change.",
                name="signed_content_is_fixed",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "ROW(OLD.participant_id, OLD.design_version_id, OLD.document, OLD.version, OLD.language, "
                    "OLD.text_digest, OLD.capacity) IS DISTINCT FROM (NEW.participant_id, NEW.design_version_id, "
                    "NEW.document, NEW.version, NEW.language, NEW.text_digest, NEW.capacity) "
                    "OR (OLD.choices <> '{}' AND OLD.choices <> NEW.choices) "
                    "OR (OLD.completed_on IS NOT NULL AND OLD.completed_on IS DISTINCT FROM NEW.completed_on)"
                ),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.document} {self.version}"


class ConsentSignature(models.Model):
    class Channel(models.TextChoices):
        CLINIC = "clinic", "In the clinic"
        LINK = "link", "Remotely, by a personal link"
        PORTAL = "portal", "In the participant portal"
        ACCOUNT = "account", "With account and password"

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="+")
    consent = models.ForeignKey(Consent, models.PROTECT, related_name="signatures")
    role = models.TextField(choices=Signer)
    name = models.TextField()
    relationship = models.TextField(blank=True)
    email = models.TextField(blank=True, help_text="Where the signer asked for their copy to be sent.")
    origin = models.TextField(blank=True, help_text="The address at which the signer reached vcflow.")
    meaning = models.TextField()
    channel = models.TextField(choices=Channel)
    recorded_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", help_text="Null when remote."
    )
    signed_at = models.DateTimeField(default=clock.now)
    digest = models.CharField(max_length=64)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(name="one_signature_per_role", fields=["consent", "role"])]
        # The digest covers the name, so a guess at the name could be checked against it.
        triggers = [Audited(conceal=["name", "relationship", "email", "digest"]), append_only()]

    def __str__(self) -> str:
        return self.get_role_display()


class SigningLink(models.Model):
    """Lets one signer sign one consent, once. Only the token's hash is kept."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="+")
    consent = models.ForeignKey(Consent, models.PROTECT, related_name="links")
    role = models.TextField(choices=Signer)
    token_hash = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    used_at = models.DateTimeField(null=True)
    replaced_at = models.DateTimeField(null=True)

    class Meta:
        triggers = [Audited(conceal=["token_hash"]), never_deleted()]

    def __str__(self) -> str:
        return f"Link for the {self.role}"


class ChoiceWithdrawal(models.Model):
    participant = models.ForeignKey(Participant, models.PROTECT, related_name="+")
    consent = models.ForeignKey(Consent, models.PROTECT, related_name="choice_withdrawals")
    choice = models.TextField()
    withdrawn_on = models.DateField()
    reason = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_withdrawal_per_choice", fields=["consent", "choice"])
        ]
        triggers = [Audited(), append_only()]

    def __str__(self) -> str:
        return self.choice


class SlotRun(models.Model):
    """Consecutive slots of one stratum: whole blocks drawn in advance, or an uploaded list's rows.

    One row holds many blocks, so that the trail does not show where a block begins.
    """

    study = models.ForeignKey(Study, models.PROTECT, related_name="+")
    scheme = models.TextField(help_text="`list`, or a digest of the ratio and block sizes.")
    stratum = models.TextField(blank=True)
    first = models.PositiveIntegerField(help_text="The position of its first slot in the stratum, from 1.")
    size = models.PositiveIntegerField("slots")
    sealed = models.BinaryField(help_text="Its `Slots`, encrypted.")
    stored_at = models.DateTimeField(default=clock.now)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(name="one_run_per_start", fields=["study", "scheme", "stratum", "first"])
        ]
        triggers = [Audited(conceal=["size", "sealed"]), append_only()]

    def __str__(self) -> str:
        return f"Slots from {self.first}"

    @classmethod
    def store(cls, slots: Slots, *, study_id: int, scheme: str, stratum: str, first: int) -> "SlotRun":
        sealed = seal(slots, (study_id, scheme, stratum, first))
        return cls.objects.create(
            study_id=study_id,
            scheme=scheme,
            stratum=stratum,
            first=first,
            size=len(slots.arms),
            sealed=sealed,
        )

    @property
    def slots(self) -> Slots:
        return unseal(bytes(self.sealed), (self.study_id, self.scheme, self.stratum, self.first))


class Allocation(models.Model):
    """A participant took this slot."""

    participant = models.OneToOneField(Participant, models.PROTECT, related_name="allocation")
    study = models.ForeignKey(Study, models.PROTECT, related_name="+")
    run = models.ForeignKey(SlotRun, models.PROTECT, related_name="allocations")
    position = models.PositiveIntegerField()
    stratum = models.TextField(blank=True)
    number = models.TextField("randomisation number")
    allocated_at = models.DateTimeField(default=clock.now)
    allocated_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(name="each_slot_once", fields=["run", "position"]),
            models.UniqueConstraint(name="each_number_once", fields=["study", "number"]),
        ]
        triggers = [Audited(ignore=["run_id", "position"]), append_only()]

    def __str__(self) -> str:
        return self.number


class Unblinding(models.Model):
    """An investigator broke the blind for one participant. It shows the arm to them alone."""

    participant = models.ForeignKey(Participant, models.PROTECT, related_name="unblindings")
    signer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    signer_name = models.TextField()
    meaning = models.TextField()
    reason = models.TextField()
    signed_at = models.DateTimeField(default=clock.now)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(name="one_unblinding_each", fields=["participant", "signer"])]
        triggers = [Audited(), append_only()]

    def __str__(self) -> str:
        return f"Unblinded by {self.signer_name}"


class Summary(StoredSummary):
    """A participant's consent status, stored for the study's list."""

    participant = models.OneToOneField(
        Participant, models.CASCADE, primary_key=True, related_name="consent_summary"
    )
    urgency = models.PositiveSmallIntegerField(
        null=True,
        help_text="The status, as its place in `consent.summaries.ORDER`. Null if none is required.",
    )
    waiting_for = ArrayField(models.TextField())

    class Meta:
        indexes = [
            models.Index(
                name="consents_by_urgency",
                fields=["study_id", "urgency", "code", "participant"],
                include=["site_id"],
            )
        ]
