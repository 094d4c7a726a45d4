import uuid
from pathlib import Path

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Lower

from audit.triggers import Audited, never_deleted
from studies.models import Study
from vcflow.common import clock


class Vocabulary(models.Model):
    """One loading of the user's own download of OHDSI's vocabularies. A study uses one at a time."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        IN_USE = "in_use", "In use"
        REPLACED = "replaced"
        FAILED = "failed"

    uid = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    study = models.ForeignKey(Study, models.PROTECT, related_name="vocabularies")
    loaded_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    requested_at = models.DateTimeField(default=clock.now)
    name = models.TextField("file")
    status = models.TextField(choices=Status, default=Status.WAITING)
    attempts = models.PositiveSmallIntegerField(default=0)
    version = models.TextField(blank=True)
    sha256 = models.CharField("SHA-256", max_length=64, blank=True, help_text="Of what was read from it.")
    concept_count = models.PositiveIntegerField("concepts", default=0)
    mapping_count = models.PositiveIntegerField("mappings", default=0)
    problem = models.TextField(blank=True, help_text="Why it failed.")

    class Meta:
        verbose_name = "OMOP vocabulary"
        verbose_name_plural = "OMOP vocabularies"
        constraints = [
            models.UniqueConstraint(
                name="one_vocabulary_in_use", fields=["study"], condition=Q(status="in_use")
            )
        ]
        triggers = [Audited(ignore=["uid", "attempts"]), never_deleted()]

    def __str__(self) -> str:
        return self.version or self.name

    @property
    def folder(self) -> Path:
        """Holds an upload until a worker has read it."""
        return settings.DATA_FOLDER / "vocabularies" / self.uid.hex


class Concept(models.Model):
    # Checking a constraint for each of millions of rows would take longer than storing them.
    vocabulary = models.ForeignKey(
        Vocabulary, models.DO_NOTHING, related_name="concepts", db_index=False, db_constraint=False
    )
    concept_id = models.IntegerField()
    name = models.TextField()
    domain = models.TextField()
    system = models.TextField(help_text="OMOP's vocabulary_id, such as LOINC.")
    code = models.TextField()
    is_standard = models.BooleanField()
    maps_to = ArrayField(
        models.IntegerField(), null=True, help_text="The standard concepts for one that is not."
    )

    class Meta:
        indexes = [
            models.Index(name="concepts_by_id", fields=["vocabulary", "concept_id"]),
            models.Index(name="concepts_by_code", fields=["vocabulary", "code"]),
            models.Index(
                F("vocabulary"), Lower("name"), name="concepts_by_name", condition=Q(is_standard=True)
            ),
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.concept_id})"
