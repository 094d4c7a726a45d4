from typing import cast

from django.conf import settings
from django.http import HttpRequest
from django.http.request import split_domain_port

from accounts.models import User


def user_of(request: HttpRequest) -> User:
    """The signed-in user. The middleware has turned everyone else away."""
    return cast(User, request.user)


def address_of(request: HttpRequest) -> str:
    return request.META.get("REMOTE_ADDR", "")


def host_of(request: HttpRequest) -> str:
    return split_domain_port(request.get_host())[0]


def origin_of(request: HttpRequest) -> str:
    """What links to this installation begin with."""
    return settings.PUBLIC_URL or request.build_absolute_uri("/").rstrip("/")
