import pgtrigger
from django.db import models

from audit.triggers import Refused, append_only


class Seal(models.Model):
    """A signature over the entries that follow the previous seal's, and over that seal."""

    number = models.BigIntegerField(primary_key=True)
    last_entry = models.BigIntegerField()
    entries = models.IntegerField(help_text="How many it covers.")
    sealed_at = models.DateTimeField()
    previous = models.TextField(blank=True, help_text="The previous seal's hash.")
    digest = models.TextField(help_text="SHA-256 of the leaves.")
    public_key = models.TextField()
    signature = models.TextField()
    leaves = models.BinaryField(help_text="Each entry's number and hash, to tell which one was changed.")

    class Meta:
        triggers = [
            append_only(),
            Refused(
                "The seals cannot be removed.",
                name="never_emptied",
                operation=pgtrigger.Truncate,
                level=pgtrigger.Statement,
            ),
        ]

    def __str__(self) -> str:
        return f"Seal {self.number}"
