import pytest
from django.db import connection
from django.urls import reverse
from lxml import html

from accounts.actors import operator_actor
from accounts.models import User
from audit.attribution import attributed
from epro.models import Message
from tests.studies import PASSWORD
from vcflow.common.refusals import Refusal

PDF = b"%PDF-1.7 An invented document."


def url(name, *arguments, study="TEST-001"):
    return reverse(f"team:{name}", args=[study, *arguments])


def text_of(response):
    assert response.status_code == 200
    page = html.fromstring(response.content.decode())
    return " ".join(" ".join(next(iter(page.xpath("//main")), page).itertext()).split())


def save(client, address, **data):
    response = client.post(address, data)
    assert response.status_code in (204, 302), text_of(response)


def refusal(client, address, **data):
    return text_of(client.post(address, data))


def signed_by(user, password=PASSWORD):
    return {"signer_username": user.username, "password": password}


def fresh(user):
    """As the user's next request loads them."""
    return User.objects.get(pk=user.pk)


def mailed(key):
    return sorted(
        to.split("@")[0] for to in Message.objects.filter(key__startswith=key).values_list("to", flat=True)
    )


def assert_database_refuses(statement):
    with (
        pytest.raises(Refusal, match="cannot be"),
        attributed(operator_actor()),
        connection.cursor() as cursor,
    ):
        cursor.execute(statement)
