from datetime import date

import pgtrigger
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import F, Q

from audit.triggers import Audited, Refused, append_only, never_deleted
from studies.models import Site, Study
from vcflow.common import clock


def fixed_but(*columns: str) -> Refused:
    """Each of these columns can be filled in once. Nothing else in the row can change."""
    rest = "to_jsonb({}) - '{{" + ",".join(columns) + "}}'::text[]"
    refilled = (
        f"(OLD.{column} IS NOT NULL AND NEW.{column} IS DISTINCT FROM OLD.{column})" for column in columns
    )
    return Refused(
        "This record cannot be changed.",
        name="fixed",
        operation=pgtrigger.Update,
        condition=pgtrigger.Condition(
            " OR ".join([f"{rest.format('OLD')} <> {rest.format('NEW')}", *refilled])
        ),
    )


class StoredFile(models.Model):
    """A study document or a training certificate."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="+")
    name = models.TextField()
    content_type = models.TextField()
    file = models.FileField(max_length=200)
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField("SHA-256", max_length=64)

    class Meta:
        triggers = [Audited(), append_only()]

    def __str__(self) -> str:
        return self.name


class Delegation(models.Model):
    """Tasks that a site's investigator hands to one person. It has effect once the investigator signs it."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="delegations")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="delegations")
    person_name = models.TextField("person")
    tasks = ArrayField(models.TextField(), help_text="In the words that were signed.")
    starts_on = models.DateField()
    ends_on = models.DateField(null=True)
    withdrawn_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.CheckConstraint(name="delegation_ends_later", condition=Q(ends_on__gte=F("starts_on")))
        ]
        triggers = [Audited(), never_deleted(), fixed_but("withdrawn_at")]

    def __str__(self) -> str:
        return f"{self.person_name} at site {self.site.code}"

    def signature(self, kind: str) -> "DelegationSignature | None":
        return next((signature for signature in self.signatures.all() if signature.kind == kind), None)

    @property
    def last_day(self) -> date | None:
        ending = self.signature(DelegationSignature.Kind.ENDED)
        return (ending and ending.last_day) or self.ends_on

    @property
    def never_began(self) -> bool:
        """An ending that was signed before the first day need name no last one."""
        ending = self.signature(DelegationSignature.Kind.ENDED)
        return ending is not None and ending.last_day is None


class DelegationSignature(models.Model):
    class Kind(models.TextChoices):
        AUTHORISED = "authorised"
        ACCEPTED = "accepted"
        ENDED = "ended"

    delegation = models.ForeignKey(Delegation, models.PROTECT, related_name="signatures")
    kind = models.TextField(choices=Kind)
    signer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    signer_name = models.TextField()
    meaning = models.TextField()
    last_day = models.DateField(null=True)
    signed_at = models.DateTimeField(default=clock.now)
    digest = models.CharField(max_length=64)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(name="one_signature_per_kind", fields=["delegation", "kind"])]
        triggers = [Audited(), append_only()]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} by {self.signer_name}"


class Course(models.Model):
    study = models.ForeignKey(Study, models.PROTECT, related_name="courses")
    name = models.TextField()
    valid_months = models.PositiveSmallIntegerField("months valid", null=True)
    required_of = ArrayField(models.TextField(), default=list, help_text="The keys of roles.")

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(name="one_course_per_name", fields=["study", "name"])]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return self.name


class TrainingRecord(models.Model):
    course = models.ForeignKey(Course, models.PROTECT, related_name="records")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="training_records")
    completed_on = models.DateField()
    expires_on = models.DateField("valid until", null=True)
    certificate = models.ForeignKey(StoredFile, models.PROTECT, null=True, related_name="+")
    recorded_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    withdrawn_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_training_per_day",
                fields=["course", "user", "completed_on"],
                condition=Q(withdrawn_at=None),
            ),
            models.CheckConstraint(
                name="training_expires_later", condition=Q(expires_on__gte=F("completed_on"))
            ),
        ]
        triggers = [Audited(), never_deleted(), fixed_but("withdrawn_at")]

    def __str__(self) -> str:
        return f"{self.user}: {self.course}"


class AccessReview(models.Model):
    """Someone's signature on who had access, with the report as they saw it."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="access_reviews")
    site = models.ForeignKey(Site, models.PROTECT, null=True, related_name="+")
    report = models.JSONField()
    comment = models.TextField(blank=True)
    signer = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    signer_name = models.TextField()
    meaning = models.TextField()
    signed_at = models.DateTimeField(default=clock.now)
    digest = models.CharField(max_length=64)

    class Meta:
        ordering = ["-signed_at", "-id"]
        triggers = [Audited(), append_only()]

    def __str__(self) -> str:
        return f"Access review by {self.signer_name}"


class StudyDocument(models.Model):
    class Kind(models.TextChoices):
        PROTOCOL = "protocol"
        SOP = "sop", "Standard operating procedure"
        TRAINING = "training", "Training material"
        OTHER = "other"

    study = models.ForeignKey(Study, models.PROTECT, related_name="help_documents")
    kind = models.TextField(choices=Kind)
    title = models.TextField()
    version = models.TextField(blank=True)
    stored = models.ForeignKey(StoredFile, models.PROTECT, related_name="+")
    only_for = ArrayField(
        models.TextField(), default=list, help_text="The keys of roles. Empty for everyone."
    )
    added_at = models.DateTimeField(default=clock.now)
    replaced_at = models.DateTimeField(null=True)
    withdrawn_at = models.DateTimeField(null=True)

    class Meta:
        triggers = [Audited(), never_deleted(), fixed_but("replaced_at", "withdrawn_at")]

    def __str__(self) -> str:
        return f"{self.title}, version {self.version}" if self.version else self.title


class SupportContact(models.Model):
    study = models.ForeignKey(Study, models.PROTECT, related_name="support_contacts")
    name = models.TextField()
    helps_with = models.TextField(blank=True)
    email = models.EmailField("e-mail address", blank=True)
    telephone = models.TextField(blank=True)
    hours = models.TextField(blank=True)

    class Meta:
        ordering = ["id"]
        triggers = [Audited()]

    def __str__(self) -> str:
        return self.name
