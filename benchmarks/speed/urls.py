"""vcflow's routes, and the floor: a signed-in page that renders only the user's name."""

from django.http import HttpRequest, HttpResponse
from django.template import engines
from django.urls import path

from vcflow import urls

NAME = engines["django"].from_string("<p>{{ user.name }}</p>")


def floor(request: HttpRequest) -> HttpResponse:
    return HttpResponse(NAME.render(request=request))


urlpatterns = [path("floor/", floor), *urls.urlpatterns]
