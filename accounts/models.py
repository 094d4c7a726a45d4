from collections.abc import Iterator
from typing import Any

import pgtrigger
from django.contrib.auth import hashers
from django.contrib.auth.models import AbstractUser
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.db.models.functions import Lower
from django.utils import timezone

from audit.attribution import attributed
from audit.triggers import Audited, Refused, never_deleted

DEFAULT_IDLE_MINUTES = 30
_ACTOR = "(nullif(current_setting('vcflow.attribution', true), '')::jsonb ->> 'actor_id')::bigint"


def _fixed(message: str, *columns: str) -> Refused:
    changed = " OR ".join(f"OLD.{column} IS DISTINCT FROM NEW.{column}" for column in columns)
    return Refused(
        message, name="never_reassigned", operation=pgtrigger.Update, condition=pgtrigger.Condition(changed)
    )


class User(AbstractUser):
    class Kind(models.TextChoices):
        PERSON = "person"
        OPERATOR = "operator", "Operating-system user"
        SYSTEM = "system", "vcflow itself"

    first_name = None  # type: ignore[assignment]
    last_name = None  # type: ignore[assignment]
    full_name = models.CharField(max_length=200, blank=True)
    kind = models.TextField(choices=Kind, default=Kind.PERSON)
    proposed_name = models.CharField(max_length=200, blank=True, help_text="Until its holder accepts it.")
    password_set_at = models.DateTimeField(default=timezone.now)
    has_second_factor = models.BooleanField(default=False)
    failed_attempts = models.PositiveSmallIntegerField(default=0, help_text="Since the last right one.")
    locked_at = models.DateTimeField(null=True, blank=True)
    locked_until = models.DateTimeField(null=True, blank=True, help_text="Blank: until it is unlocked.")
    last_disabled_at = models.DateTimeField(null=True, blank=True, help_text="Older API tokens are void.")
    session_round = models.PositiveIntegerField(default=0, help_text="Raising it ends every session.")

    # Loaded with the signed-in user by `accounts.backends`.
    idle_minutes: int = DEFAULT_IDLE_MINUTES
    unseen_lock_outs: int = 0

    class Meta:
        verbose_name = "account"
        constraints = [
            models.UniqueConstraint(
                Lower("username"),
                name="one_person_per_username",
                condition=Q(kind="person"),
                violation_error_message="That username is taken. A username is never used twice.",
            )
        ]
        triggers = [
            Audited(ignore=["last_login", "failed_attempts", "session_round"], conceal=["password"]),
            never_deleted(),
            _fixed("An account keeps its username for ever.", "id", "username", "kind"),
            Refused(
                "Once an account has been used, its name changes only when its holder accepts a proposed one.",
                name="renamed_by_two",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.last_login IS NOT NULL AND (NEW.last_login IS NULL OR OLD.full_name <> NEW.full_name"
                    f" AND (NEW.full_name <> OLD.proposed_name OR {_ACTOR} IS DISTINCT FROM OLD.id))"
                ),
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        return self.full_name or self.username

    @property
    def initials(self) -> str:
        return "".join(word[0] for word in self.name.split()[:2]).upper()

    @property
    def is_locked(self) -> bool:
        return bool(self.locked_at) and (self.locked_until is None or self.locked_until > timezone.now())

    @property
    def is_unclaimed(self) -> bool:
        """Whether the person it was made for has yet to take it up."""
        return self.last_login is None and not self.has_usable_password()

    def get_full_name(self) -> str:
        return self.name

    def get_short_name(self) -> str:
        return self.name

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}:{self.session_round}"

    def get_session_auth_fallback_hash(self) -> Iterator[str]:
        return (f"{digest}:{self.session_round}" for digest in super().get_session_auth_fallback_hash())

    def check_password(self, raw_password: str | None) -> bool:
        return hashers.check_password(raw_password, self.password, self._save_stronger_hash)

    def _save_stronger_hash(self, raw_password: str) -> None:
        self.password = hashers.make_password(raw_password)
        with attributed(self):
            self.save(update_fields=["password"])


def _setting(label: str, default: int, least: int, most: int) -> Any:
    limits = [MinValueValidator(least), MaxValueValidator(most)]
    return models.PositiveSmallIntegerField(label, default=default, validators=limits)


class SecurityPolicy(models.Model):
    """The installation's rules for passwords and sessions. With no row, the defaults hold."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    password_length = _setting("shortest password", 10, 10, 64)
    password_days = _setting("days that a password lasts", 365, 0, 3650)
    remembered_passwords = _setting("earlier passwords that cannot be used again", 5, 0, 12)
    attempts = _setting("wrong attempts that lock an account", 5, 3, 20)
    lock_minutes = _setting("minutes that a lock-out lasts", 30, 0, 1440)
    idle_minutes = _setting("idle minutes before sign-out", DEFAULT_IDLE_MINUTES, 5, 240)
    signs_with_username = models.BooleanField("signatures ask for the username too", default=True)

    class Meta:
        constraints = [models.CheckConstraint(name="one_security_policy", condition=Q(id=1))]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return "Security policy"


class PastPassword(models.Model):
    user = models.ForeignKey(User, models.PROTECT, related_name="past_passwords")
    digest = models.CharField(max_length=128)

    class Meta:
        triggers = [Audited(conceal=["digest"])]

    def __str__(self) -> str:
        return f"A past password of {self.user}"


class PasswordLink(models.Model):
    """A link, good once, with which a person takes up an account or replaces a forgotten password."""

    class Purpose(models.TextChoices):
        INVITATION = "invitation"
        RESET = "reset", "Password reset"

    user = models.ForeignKey(User, models.PROTECT, related_name="password_links")
    purpose = models.TextField(choices=Purpose)
    secret_digest = models.CharField(max_length=64, unique=True)
    issued_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    issued_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField()
    used_at = models.DateTimeField(null=True)
    withdrawn_at = models.DateTimeField(null=True)

    class Meta:
        triggers = [Audited(conceal=["secret_digest"]), never_deleted()]

    def __str__(self) -> str:
        return f"{self.get_purpose_display()} for {self.user}"


class PasswordReset(models.Model):
    """A password set without the old one. The account cannot sign until it is confirmed: see `accounts.resets`."""

    user = models.ForeignKey(User, models.PROTECT, related_name="password_resets")
    allowed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField("time", default=timezone.now)
    last_sign_in = models.DateTimeField(null=True)
    confirmed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    confirmed_at = models.DateTimeField(null=True)

    class Meta:
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return f"Password reset of {self.user}"


class LockOut(models.Model):
    """The alert to administrators that an account was locked."""

    class Cause(models.TextChoices):
        PASSWORD = "password", "Wrong passwords at sign-in"
        SECOND_FACTOR = "second_factor", "Wrong second factors at sign-in"
        SIGNATURE = "signature", "Wrong passwords while signed in"

    user = models.ForeignKey(User, models.PROTECT, related_name="lock_outs")
    cause = models.TextField(choices=Cause)
    address = models.TextField(blank=True)
    at = models.DateTimeField("time", default=timezone.now)
    mailed_at = models.DateTimeField(null=True)
    seen_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "lock-out"
        indexes = [models.Index(name="unseen_lock_outs", fields=["id"], condition=Q(seen_at=None))]
        triggers = [Audited(), never_deleted()]

    def __str__(self) -> str:
        return f"Lock-out of {self.user}"


class SecondFactor(models.Model):
    class Kind(models.TextChoices):
        APP = "app", "Authenticator app"
        PASSKEY = "passkey"
        RECOVERY_CODES = "recovery_codes", "Recovery codes"

    user = models.ForeignKey(User, models.PROTECT, related_name="second_factors")
    kind = models.TextField(choices=Kind)
    name = models.CharField(max_length=100, blank=True)
    secret = models.TextField(
        help_text="An app's encrypted key, a passkey's public one, or digests of codes."
    )
    counter = models.BigIntegerField(default=0, help_text="The last time step or signature count accepted.")
    added_at = models.DateTimeField(default=timezone.now)
    last_used_at = models.DateTimeField(null=True)
    removed_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_app_and_one_set_of_codes",
                fields=["user", "kind"],
                condition=Q(removed_at=None) & ~Q(kind="passkey"),
            )
        ]
        triggers = [
            Audited(ignore=["counter", "last_used_at"], conceal=["secret"]),
            never_deleted(),
            _fixed("A second factor stays with its account.", "user_id"),
        ]

    def __str__(self) -> str:
        return self.name or self.get_kind_display()


class Provider(models.Model):
    """An OpenID Connect provider."""

    key = models.SlugField(max_length=40, unique=True)
    name = models.CharField(max_length=60)
    issuer = models.CharField(max_length=300)
    client_id = models.CharField("client ID", max_length=300)
    client_secret = models.TextField(help_text="Encrypted.")
    other_hosts = models.CharField(max_length=300, blank=True)
    authorization_endpoint = models.TextField()
    token_endpoint = models.TextField()
    keys_endpoint = models.TextField()
    takes_secret_in_body = models.BooleanField(default=False)
    checks_second_factor = models.BooleanField(default=False)
    is_active = models.BooleanField("in use", default=True)

    class Meta:
        verbose_name = "sign-in provider"
        triggers = [
            Audited(conceal=["client_secret"]),
            never_deleted(),
            # Another issuer could give the same identifiers to other people.
            _fixed("A provider keeps its issuer. Add another provider instead.", "key", "issuer"),
        ]

    def __str__(self) -> str:
        return self.name


class ProviderIdentity(models.Model):
    """Says that a provider's subject is the holder of an account."""

    user = models.ForeignKey(User, models.PROTECT, related_name="identities")
    provider = models.ForeignKey(Provider, models.PROTECT, related_name="identities")
    subject = models.CharField(max_length=255)
    is_linked = models.BooleanField(default=True)
    authenticated_at = models.BigIntegerField(default=0, help_text="The latest `auth_time` accepted.")
    proof_digest = models.CharField(max_length=64, blank=True)
    proof_expires_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "link to a sign-in provider"
        constraints = [
            models.UniqueConstraint(name="one_account_per_subject", fields=["provider", "subject"]),
            models.UniqueConstraint(
                name="one_subject_per_account", fields=["provider", "user"], condition=Q(is_linked=True)
            ),
        ]
        triggers = [
            Audited(ignore=["authenticated_at", "proof_digest", "proof_expires_at"]),
            never_deleted(),
            _fixed("A provider's identity stays with its account.", "user_id", "provider_id", "subject"),
        ]

    def __str__(self) -> str:
        return f"{self.user} at {self.provider}"
