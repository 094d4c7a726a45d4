from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Q
from django.urls import reverse

from audit.triggers import Audited, append_only, never_deleted
from participants.models import Participant
from studies.models import Site
from vcflow.common import clock


class Organisation(models.Model):
    """A hospital or practice. It may be a site in several studies."""

    name = models.TextField(unique=True)
    key_check = models.BigIntegerField(help_text="Shows whether the register key is the one that sealed it.")

    class Meta:
        ordering = ["name"]
        triggers = [Audited(ignore=["key_check"]), never_deleted()]

    def __str__(self) -> str:
        return self.name


class OrganisationSite(models.Model):
    organisation = models.ForeignKey(Organisation, models.PROTECT, related_name="site_links")
    site = models.OneToOneField(Site, models.PROTECT, related_name="organisation_link")

    class Meta:
        triggers = [Audited()]

    def __str__(self) -> str:
        return f"{self.site} belongs to {self.organisation}"


class Membership(models.Model):
    """Lets one person see the identities in one organisation's register."""

    organisation = models.ForeignKey(Organisation, models.PROTECT, related_name="memberships")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="register_memberships")

    class Meta:
        verbose_name = "register access"
        constraints = [models.UniqueConstraint(name="one_membership", fields=["organisation", "user"])]
        triggers = [Audited()]

    def __str__(self) -> str:
        return f"{self.user} at {self.organisation}"


class Person(models.Model):
    """Everything that says who this is lies in `sealed`. See `register.sealing`."""

    organisation = models.ForeignKey(Organisation, models.PROTECT, related_name="people")
    sealed = models.BinaryField("details", help_text="Empty once the person has been removed.")
    terms = ArrayField(models.BigIntegerField(), help_text="Keyed digests of what finds them.")
    number_term = models.BigIntegerField(null=True, help_text="The keyed digest of their record number.")
    revision = models.PositiveIntegerField(default=1)

    class Meta:
        verbose_name = "register entry"
        verbose_name_plural = "register entries"
        indexes = [GinIndex(name="people_by_term", fields=["terms"], fastupdate=False)]
        constraints = [
            models.UniqueConstraint(name="one_person_per_number", fields=["organisation", "number_term"])
        ]
        triggers = [Audited(ignore=["terms", "number_term", "revision"], conceal=["sealed"]), never_deleted()]

    def __str__(self) -> str:
        return f"Register entry {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("register:person", args=[self.pk])


class PersonChange(models.Model):
    """The old and new details, which the trail may not hold, sealed like the details themselves."""

    person = models.ForeignKey(Person, models.PROTECT, related_name="changes")
    sealed = models.BinaryField("details")
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    made_at = models.DateTimeField(default=clock.now)

    class Meta:
        verbose_name = "register history"
        triggers = [Audited(conceal=["sealed"]), never_deleted()]

    def __str__(self) -> str:
        return f"Change to register entry {self.person_id}"


class Participation(models.Model):
    """This person is that participant."""

    person = models.ForeignKey(Person, models.PROTECT, related_name="participations")
    participant = models.ForeignKey(Participant, models.PROTECT, related_name="+")
    is_undone = models.BooleanField("undone", default=False)

    class Meta:
        verbose_name = "register link"
        constraints = [
            models.UniqueConstraint(
                name="one_person_per_participant", fields=["participant"], condition=Q(is_undone=False)
            )
        ]
        triggers = [Audited(conceal=["person_id"]), never_deleted()]

    def __str__(self) -> str:
        return f"Register link {self.pk}"


class KeyChange(models.Model):
    """The register key was changed. Randomisation slots can never be rewritten, so their keys are kept."""

    sealed = models.BinaryField("former slot keys", help_text="All up to now, under the new register key.")
    made_at = models.DateTimeField(default=clock.now)

    class Meta:
        verbose_name = "register key change"
        triggers = [Audited(conceal=["sealed"]), append_only()]

    def __str__(self) -> str:
        return f"Register key change {self.pk}"
