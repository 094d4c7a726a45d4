import uuid
from datetime import date

import pgtrigger
from django.conf import settings
from django.contrib.auth.models import Group
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from audit.triggers import Audited, Refused, never_deleted
from studies.roles import Role
from vcflow.common import clock
from vcflow.common.fields import DocumentField


class Study(models.Model):
    code = models.CharField(max_length=64, unique=True)
    title = models.TextField()
    # Its settings. They are no part of the design, so they change without an amendment.
    requires_second_factor = models.BooleanField("second factor required", default=False, db_default=False)
    requires_second_approver = models.BooleanField(
        "second person approves a design", default=False, db_default=False
    )
    records_views = models.BooleanField("views of a participant recorded", default=False, db_default=False)
    asks_reason_for_roles = models.BooleanField("reason asked for roles", default=False, db_default=False)
    shortest_reason = models.PositiveSmallIntegerField(
        "shortest reason for a correction", default=1, db_default=1
    )
    access_review_days = models.PositiveSmallIntegerField("days between access reviews", null=True)

    class Meta:
        ordering = ["code"]
        verbose_name_plural = "studies"
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return self.code


class Site(models.Model):
    study = models.ForeignKey(Study, models.PROTECT, related_name="sites")
    code = models.CharField(max_length=64)
    name = models.TextField()
    timezone = models.TextField()
    locale = models.TextField(
        default="en", help_text="Decides the language of forms and how numbers are read."
    )
    is_active = models.BooleanField(default=True, help_text="An inactive site cannot enrol.")
    enrolment_target = models.PositiveIntegerField(null=True, blank=True)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(name="one_site_per_code", fields=["study", "code"])]
        triggers = [Audited()]

    def __str__(self) -> str:
        return f"{self.code} · {self.name}"

    def today(self) -> date:
        return clock.today_in(self.timezone)


class Arm(models.Model):
    study = models.ForeignKey(Study, models.PROTECT, related_name="arms")
    code = models.CharField(max_length=64)
    name = models.TextField()

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(name="one_arm_per_code", fields=["study", "code"])]
        triggers = [Audited()]

    def __str__(self) -> str:
        return self.name


class DesignVersion(models.Model):
    """One version of a protocol. Past the draft stage its content cannot change."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        APPROVED = "approved"
        ACTIVE = "active"
        RETIRED = "retired"

    uid = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    study = models.ForeignKey(Study, models.PROTECT, related_name="design_versions")
    number = models.PositiveIntegerField()
    status = models.TextField(choices=Status, default=Status.DRAFT)
    document = DocumentField(help_text="study.json without the study's own keys, sites, arms and forms.")
    revision = models.PositiveIntegerField(default=1, help_text="Rises with each save of the draft.")
    created_at = models.DateTimeField(default=clock.now)
    summary = models.TextField(blank=True, help_text="What the version changes and why, given on approval.")
    approved_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    approved_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_design_per_number", fields=["study", "number"]),
            models.UniqueConstraint(name="one_draft_design", fields=["study"], condition=Q(status="draft")),
        ]
        triggers = [
            Audited(ignore=["revision"]),
            Refused(
                "An approved design cannot change. Make an amendment.",
                name="approved_is_fixed",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.status <> 'draft' AND (NEW.document <> OLD.document OR NEW.status = 'draft')"
                ),
            ),
            Refused(
                "An approved design cannot be deleted.",
                name="approved_is_kept",
                operation=pgtrigger.Delete,
                condition=pgtrigger.Condition("OLD.status <> 'draft'"),
            ),
        ]

    def __str__(self) -> str:
        return f"Version {self.number}"


class Adoption(models.Model):
    """From this date, the site enrols under this design version."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="adoptions")
    design_version = models.ForeignKey(DesignVersion, models.PROTECT, related_name="adoptions")
    effective_on = models.DateField()

    class Meta:
        constraints = [models.UniqueConstraint(name="one_adoption", fields=["site", "design_version"])]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return f"{self.site} adopts {self.design_version}"


class RoleDefinition(models.Model):
    """A role of the study's own, or how one of the built-in roles differs in it.

    It holds differences, so a permission that a release adds to a built-in role reaches an edited one too.
    """

    study = models.ForeignKey(Study, models.PROTECT, related_name="role_definitions")
    key = models.TextField("role")
    name = models.TextField(blank=True, help_text="Blank for a built-in role.")
    added = ArrayField(models.TextField(), default=list, verbose_name="permissions added")
    removed = ArrayField(models.TextField(), default=list, verbose_name="permissions removed")

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(name="one_role_per_key", fields=["study", "key"])]
        triggers = [Audited()]

    def __str__(self) -> str:
        return self.name or Role(self.key).label


class NotificationRule(models.Model):
    """The roles that one kind of event mails in a study, in place of the usual ones."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="notification_rules")
    event = models.TextField()
    roles = ArrayField(models.TextField(), default=list)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_rule_per_event", fields=["study", "event"])]
        triggers = [Audited()]

    def __str__(self) -> str:
        return self.event


class Team(models.Model):
    """Everyone with one role at one site, or at all sites. Its group holds the django-guardian permissions."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="teams")
    site = models.ForeignKey(Site, models.PROTECT, null=True, related_name="teams")
    role = models.TextField(help_text="A built-in role, or the key of one of the study's own.")
    own_role = models.ForeignKey(RoleDefinition, models.PROTECT, null=True, related_name="teams")
    group = models.OneToOneField(Group, models.PROTECT, related_name="team")

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_team", fields=["study", "site", "role"], nulls_distinct=False)
        ]
        triggers = [Audited()]

    def __str__(self) -> str:
        return f"{self.role_name}, {f'site {self.site.code}' if self.site else 'all sites'}"

    @property
    def role_name(self) -> str:
        return self.own_role.name if self.own_role else Role(self.role).label


class RoleAssignment(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="role_assignments")
    team = models.ForeignKey(Team, models.PROTECT, related_name="assignments")
    granted_at = models.DateTimeField(default=clock.now)
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_live_role", fields=["user", "team"], condition=Q(revoked_at=None)
            )
        ]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return f"{self.user}: {self.team}"
