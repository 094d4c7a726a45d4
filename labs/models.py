import pgtrigger
from django.conf import settings
from django.db import models
from django.db.models import F, Q

from audit.triggers import Audited, Refused, append_only, never_deleted
from journeys.models import Visit
from labs.origins import Origin
from participants.models import Document, Participant
from studies.models import Site, Study
from vcflow.common import clock

DIGITS, PLACES = 30, 12


class Format(models.TextChoices):
    TABLE = "table", "CSV or Excel"
    HL7 = "hl7", "HL7 v2"
    FHIR = "fhir", "FHIR bundle"
    FHIR_SERVER = "fhir_server", "FHIR server"


class Status(models.TextChoices):
    """What the laboratory says of a result."""

    PENDING = "pending"
    PRELIMINARY = "preliminary"
    FINAL = "final"
    CORRECTED = "corrected"
    CANCELLED = "cancelled"


class Flag(models.TextChoices):
    NORMAL = "normal"
    LOW = "low"
    HIGH = "high"
    ABNORMAL = "abnormal"
    CRITICAL_LOW = "critical_low", "Critically low"
    CRITICAL_HIGH = "critical_high", "Critically high"
    CRITICAL = "critical"


CRITICAL_FLAGS = (Flag.CRITICAL_LOW, Flag.CRITICAL_HIGH, Flag.CRITICAL)
ABNORMAL_FLAGS = (Flag.LOW, Flag.HIGH, Flag.ABNORMAL, *CRITICAL_FLAGS)


class Source(models.Model):
    """A laboratory's way of sending results to one study."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="lab_sources")
    name = models.TextField()
    format = models.TextField(choices=Format)
    lab = models.TextField("laboratory", blank=True, help_text="Stands in place of the name that is sent.")
    identifier_system = models.TextField(blank=True, help_text="Whose identifiers are participant IDs.")
    mapping = models.JSONField("column mapping", default=dict, blank=True)
    address = models.TextField(blank=True)
    search = models.TextField(blank=True, help_text="FHIR search parameters.")
    sealed_token = models.TextField("access token", blank=True)
    is_active = models.BooleanField("in use", default=True)
    pulled_up_to = models.DateTimeField(null=True, blank=True, help_text="By the server's clock.")
    pulled_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(name="one_lab_source_per_name", fields=["study", "name"])]
        triggers = [Audited(ignore=["pulled_up_to", "pulled_at"], conceal=["sealed_token"]), never_deleted()]

    def __str__(self) -> str:
        return self.name


class Delivery(models.Model):
    """One file, message or pull, taken or refused. Its content is not kept, because it names people."""

    class Channel(models.TextChoices):
        UPLOAD = "upload"
        COMMAND = "command", "Command line"
        API = "api", "API"
        PULL = "pull"

    study = models.ForeignKey(Study, models.PROTECT, related_name="lab_deliveries")
    site = models.ForeignKey(Site, models.PROTECT, null=True, related_name="+")
    source = models.ForeignKey(Source, models.PROTECT, null=True, related_name="deliveries")
    channel = models.TextField(choices=Channel)
    format = models.TextField(choices=Format, blank=True)
    digest = models.CharField(max_length=64, blank=True, help_text="Of what was read, not of the bytes.")
    counts = models.JSONField(default=dict)
    error = models.TextField(blank=True)
    received_at = models.DateTimeField(default=clock.now)
    received_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")

    class Meta:
        verbose_name = "lab delivery"
        verbose_name_plural = "lab deliveries"
        triggers = [Audited(ignore=["received_at", "received_by_id"], conceal=["error"]), append_only()]

    def __str__(self) -> str:
        return f"Delivery {self.pk}"


class Report(models.Model):
    """The results of one collection, or one imaging report. It waits in the queue until it has a visit."""

    class Kind(models.TextChoices):
        LAB = "lab"
        IMAGING = "imaging"

    study = models.ForeignKey(Study, models.PROTECT, related_name="lab_reports")
    site = models.ForeignKey(Site, models.PROTECT, null=True, related_name="+")
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, related_name="lab_reports")
    visit = models.ForeignKey(Visit, models.PROTECT, null=True, related_name="lab_reports")
    kind = models.TextField(choices=Kind, default=Kind.LAB)
    subject_key = models.CharField(max_length=64, help_text="A digest of the sender's identifier.")
    reference = models.TextField(blank=True, help_text="Tells apart documents of the same moment.")
    collected = models.TextField(blank=True, help_text="ISO 8601, as precise as it was sent.")
    collected_on = models.DateField("collection date", null=True, help_text="At the participant's site.")
    title = models.TextField(blank=True)
    status = models.TextField(choices=Status, blank=True, help_text="Of an imaging report.")
    conclusion = models.TextField(blank=True)
    imaging_study = models.TextField(blank=True, help_text="Its DICOM UID, or the sender's reference.")
    imaging_url = models.TextField("link to the images", blank=True)
    document = models.ForeignKey(Document, models.PROTECT, null=True, related_name="+")
    is_typed = models.BooleanField("typed in", default=False)
    replaced_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    waiting_for = models.TextField("reason for waiting", blank=True)
    identifiers = models.JSONField(default=list, help_text="As sent. Emptied once the participant is known.")
    visit_named = models.TextField(blank=True, help_text="The visit as the sender named it.")
    waiting_file = models.TextField(
        blank=True, help_text="Where its PDF lies until the participant is known."
    )
    set_aside = models.BooleanField(default=False)
    needs_person = models.BooleanField(default=False, help_text="Once set aside, it is never filed by rule.")
    is_parked = models.BooleanField("kept out by a lock", default=False)
    parked_for = models.ForeignKey(
        Participant, models.PROTECT, null=True, related_name="+", db_index=False, verbose_name="meant for"
    )
    ranged_for = models.TextField(blank=True, help_text="The sex and birth date that chose its ranges.")

    class Meta:
        verbose_name = "lab report"
        indexes = [
            models.Index(fields=["study", "subject_key"], name="lab_reports_by_subject"),
            models.Index(fields=["study"], condition=Q(visit=None), name="lab_reports_waiting"),
            models.Index(
                fields=["parked_for"], condition=Q(parked_for__isnull=False), name="lab_reports_parked"
            ),
        ]
        constraints = [
            models.CheckConstraint(
                name="filed_report_is_complete",
                condition=Q(visit=None)
                | Q(participant__isnull=False, collected_on__isnull=False, set_aside=False),
            ),
            models.CheckConstraint(
                name="matched_report_keeps_no_identifier", condition=Q(participant=None) | Q(identifiers=[])
            ),
        ]
        triggers = [
            Audited(
                ignore=[
                    "subject_key",
                    "reference",
                    "identifiers",
                    "waiting_file",
                    "ranged_for",
                    "needs_person",
                ]
            ),
            never_deleted(),
        ]

    def __str__(self) -> str:
        return self.title or "Lab results"


AS_RECEIVED = (
    *("report_id", "code", "value", "unit", "range_sent", "flag_sent", "status", "number"),
    *("specimen", "body_site"),
)


class Result(models.Model):
    """One version of one test's result. What was received never changes: a correction is a new row."""

    class State(models.TextChoices):
        CURRENT = "current"
        SUPERSEDED = "superseded"
        IN_DOUBT = "in_doubt", "In doubt"

    class Hold(models.TextChoices):
        UNIT = "unit", "Unit to check"
        VALUE = "value", "Not a number"

    class Significance(models.TextChoices):
        NOT_SIGNIFICANT = "not_significant", "Not clinically significant"
        SIGNIFICANT = "significant", "Clinically significant"

    report = models.ForeignKey(Report, models.PROTECT, related_name="results")
    delivery = models.ForeignKey(Delivery, models.PROTECT, null=True, related_name="+", db_index=False)
    # Copies of the report's, by which the trail files each entry.
    participant = models.ForeignKey(
        Participant, models.PROTECT, null=True, related_name="+", db_index=False, db_constraint=False
    )
    visit = models.ForeignKey(
        Visit, models.PROTECT, null=True, related_name="+", db_index=False, db_constraint=False
    )
    state = models.TextField(choices=State, default=State.CURRENT)

    lab = models.TextField("laboratory", blank=True)
    reference = models.TextField("sample or result ID", blank=True)
    code = models.TextField("code as sent")
    name = models.TextField("test name")
    specimen = models.TextField("specimen type", blank=True)
    body_site = models.TextField("body site or side", blank=True)
    value = models.TextField(blank=True)
    comparator = models.TextField(blank=True)
    number = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES, null=True)
    unit = models.TextField(blank=True)
    range_sent = models.TextField("range as sent", blank=True)
    flag_sent = models.TextField("flag as sent", blank=True)
    status = models.TextField(choices=Status)
    issued_at = models.DateTimeField(null=True)
    comment = models.TextField(blank=True)

    test = models.TextField(blank=True, help_text="The design's id, if the design has this test.")
    standard_value = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES, null=True)
    standard_unit = models.TextField(blank=True)
    standard_low = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES, null=True)
    standard_high = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES, null=True)
    range_in_force = models.TextField(blank=True)
    flag = models.TextField(choices=Flag, blank=True, help_text="Blank where no range decides.")
    hold = models.TextField("held for review", choices=Hold, blank=True)

    reviewed_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", db_index=False
    )
    reviewed_at = models.DateTimeField(null=True)
    significance = models.TextField(choices=Significance, blank=True)
    review_comment = models.TextField(blank=True)

    class Meta:
        verbose_name = "lab result"
        indexes = [
            models.Index(
                fields=["report"], condition=~Q(hold="") | Q(state="in_doubt"), name="lab_results_held"
            ),
            models.Index(
                fields=["report"],
                condition=Q(flag__in=CRITICAL_FLAGS, significance=""),
                name="lab_results_critical",
            ),
        ]
        constraints = [
            models.CheckConstraint(
                name="abnormal_results_are_reviewed_by_a_ruling",
                condition=Q(reviewed_at=None) | ~Q(flag__in=ABNORMAL_FLAGS) | ~Q(significance=""),
            )
        ]
        triggers = [
            Audited(ignore=["reviewed_by_id"]),
            never_deleted(),
            Refused(
                "A result stays as it was received. Record a correction.",
                name="received_is_fixed",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    " OR ".join(f'OLD."{name}" IS DISTINCT FROM NEW."{name}"' for name in AS_RECEIVED)
                ),
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def is_abnormal(self) -> bool:
        return self.flag in ABNORMAL_FLAGS

    @property
    def origin(self) -> Origin:
        return Origin(self.specimen, self.body_site)


class LabRange(models.Model):
    """A reference range that a data manager added, in the test's standard unit, without amending the design."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="lab_ranges")
    test = models.TextField()
    lab = models.TextField("laboratory", blank=True)
    sex = models.TextField(choices=[("female", "Female"), ("male", "Male")], blank=True)
    min_age = models.PositiveSmallIntegerField(null=True)
    max_age = models.PositiveSmallIntegerField(null=True)
    valid_from = models.DateField(null=True)
    valid_until = models.DateField(null=True)
    unit = models.TextField(blank=True)
    low = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES, null=True)
    high = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES, null=True)
    withdrawn = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="lab_range_has_a_limit", condition=Q(low__isnull=False) | Q(high__isnull=False)
            ),
            models.CheckConstraint(name="lab_range_is_in_order", condition=Q(low__lte=F("high"))),
        ]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return f"Range for {self.test}"


class UnitRule(models.Model):
    """A data manager's ruling on a unit that vcflow could not convert for one test."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="lab_unit_rules")
    test = models.TextField()
    lab = models.TextField("laboratory", blank=True)
    unit = models.TextField(blank=True)
    standard_unit = models.TextField(blank=True)
    factor = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_unit_rule", fields=["study", "test", "lab", "unit", "standard_unit"]
            ),
            models.CheckConstraint(name="unit_factor_is_positive", condition=Q(factor__gt=0)),
        ]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return f"{self.test} in {self.unit}"
