"""Actors other than a signed-in person."""

import getpass
import os

from django.contrib.auth.hashers import make_password

from accounts.models import User
from audit.attribution import attributed
from vcflow.common.refusals import Refusal


def system_actor() -> User:
    """The author of what vcflow does by rule, such as flagging a missed visit."""
    return _built_in("system:vcflow", "vcflow", User.Kind.SYSTEM)


def operator_actor() -> User:
    try:
        name = getpass.getuser()
    except (KeyError, OSError):
        # A container may run as a number that has no name.
        name = f"uid {os.getuid()}"
    return _built_in(f"os:{name}", f"{name} (command line)", User.Kind.OPERATOR)


def actor_named(username: str | None) -> User:
    """The actor of a command: the user given with `--as`, else the operating-system user."""
    if username is None:
        return operator_actor()
    user = person_named(username)
    if not user.is_active:
        raise Refusal(f'The account "{username}" is disabled.')
    return user


def person_named(username: str) -> User:
    user = User.objects.filter(username__iexact=username, kind=User.Kind.PERSON).first()
    if user is None:
        raise Refusal(f'There is no user "{username}".')
    return user


def _built_in(username: str, full_name: str, kind: User.Kind) -> User:
    # The colon keeps these names apart from people's, which cannot hold one.
    if user := User.objects.filter(username=username).first():
        return user
    with attributed(User(username=username, full_name=full_name)):
        defaults = {"full_name": full_name, "kind": kind, "password": make_password(None)}
        return User.objects.get_or_create(username=username, defaults=defaults)[0]
