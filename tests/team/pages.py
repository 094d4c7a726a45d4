from django.urls import reverse
from lxml import html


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
