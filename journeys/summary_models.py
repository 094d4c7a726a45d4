"""What a study's lists are drawn from. `journeys.summaries` keeps it current."""

from django.db import models


class StoredSummary(models.Model):
    """What one domain's lists need to know of one participant, derived from the facts.

    It is current while its revision is the participant's, and its day or time, if it has one, has not passed.
    """

    revision = models.PositiveIntegerField()
    computed_for = models.DateField(null=True, help_text="The day at the participant's site.")
    valid_until = models.DateTimeField(null=True)
    # Copied, so that a list is filtered, counted and ordered without a join.
    study_id = models.BigIntegerField()
    site_id = models.BigIntegerField(db_index=True)
    code = models.TextField()
    folded_code = models.TextField(help_text="In the case in which it is searched.")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self._meta.label} of {self.code}"


class SiteTotals(models.Model):
    """A site's summaries of one kind, added up. It is written in the same transaction as they are."""

    kind = models.IntegerField(help_text="A `journeys.summaries.Kind`.")
    study_id = models.BigIntegerField()
    site_id = models.BigIntegerField()
    computed_for = models.DateField(null=True, help_text="The earliest of theirs.")
    valid_until = models.DateTimeField(null=True, help_text="The earliest of theirs.")
    totals = models.JSONField()

    class Meta:
        verbose_name_plural = "site totals"
        constraints = [
            models.UniqueConstraint(name="one_total_per_site", fields=["study_id", "kind", "site_id"])
        ]

    def __str__(self) -> str:
        return f"Totals of site {self.site_id}"
