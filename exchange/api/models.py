from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models

from audit.triggers import Audited, never_deleted
from studies.models import Study
from vcflow.common import clock


class Scope(models.TextChoices):
    READ_DESIGN = "design:read", "Read the design"
    WRITE_DESIGN = "design:write", "Amend the design"
    READ_DATA = "data:read", "Read participants, forms and queries"
    WRITE_DATA = "data:write", "Enrol participants and fill in forms"
    WRITE_QUERIES = "queries:write", "Raise, answer and close queries"
    WRITE_LABS = "labs:write", "Deliver lab results"
    IDENTIFYING = "identifying", "See fields that identify a person"


class ApiToken(models.Model):
    """Lets a program act as one person in one study, within its scopes and that person's roles."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    study = models.ForeignKey(Study, models.PROTECT, related_name="api_tokens")
    name = models.CharField(max_length=100)
    scopes = ArrayField(models.TextField(choices=Scope))
    secret_digest = models.CharField(max_length=64, unique=True)
    secret_ending = models.CharField(max_length=4, help_text="To tell tokens apart.")
    created_at = models.DateTimeField(default=clock.now)
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)
    last_used_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "API token"
        triggers = [
            Audited(ignore=["last_used_at", "secret_ending"], conceal=["secret_digest"]),
            never_deleted(),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def is_live(self) -> bool:
        return self.revoked_at is None and self.expires_at > clock.now() and not self.ended_with_account

    @property
    def ended_with_account(self) -> bool:
        """Disabling an account ends its tokens for good, even if it is enabled again."""
        return self.user.last_disabled_at is not None and self.created_at <= self.user.last_disabled_at


class AnsweredRequest(models.Model):
    """The answer to a write, kept for a day so that a retry gets the same. It is no record, so it has no trail."""

    token = models.ForeignKey(ApiToken, models.PROTECT, related_name="+")
    key = models.CharField(max_length=200)
    request_digest = models.CharField(max_length=64)
    answer = models.TextField()
    answered_at = models.DateTimeField(default=clock.now, db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_answer_per_key", fields=["token", "key"])]

    def __str__(self) -> str:
        return self.key
