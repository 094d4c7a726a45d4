from django.db import models

from journeys.summary_models import StoredSummary
from participants.models import Participant


class Backlog(StoredSummary):
    """What is left to review of one participant, by the names of `review.locks.readiness`."""

    participant = models.OneToOneField(Participant, models.CASCADE, primary_key=True, related_name="backlog")
    drafts = models.PositiveIntegerField()
    queries = models.PositiveIntegerField()
    verify = models.PositiveIntegerField(help_text="Whether or not the plan samples the participant.")
    deviations = models.PositiveIntegerField()
    signatures = models.PositiveIntegerField()
    terms = models.JSONField(help_text="Their `uses`, and the `designs` that they were read under.")
