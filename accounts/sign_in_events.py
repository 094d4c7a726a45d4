"""Sign-ins and sign-outs go to the trail, whichever view handles them."""

import time
from typing import Any

from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.dispatch import receiver
from django.http import HttpRequest

from accounts.models import User
from accounts.requests import address_of
from accounts.sessions import SIGNED_IN_AT
from audit.attribution import record_event

# The key of `request.META` under which the sign-in page says what the person proved themselves with.
METHOD = "vcflow.sign_in_method"


@receiver(user_logged_in)
def record_sign_in(user: User, request: HttpRequest, **kwargs: Any) -> None:
    request.session[SIGNED_IN_AT] = time.time()
    record_event("sign_in", actor=user, address=address_of(request), method=request.META.get(METHOD, ""))


@receiver(user_logged_out)
def record_sign_out(user: User | None, **kwargs: Any) -> None:
    if user:
        record_event("sign_out", actor=user)
