from django.urls import URLPattern, URLResolver, include, path

from vcflow.common.discovery import app_modules
from vcflow.shell import views

urlpatterns: list[URLPattern | URLResolver] = [
    path("", views.home, name="home"),
    path("healthz", views.health, name="health"),
    path("", include("vcflow.welcome.urls")),
    # Each app's urls.py spells out its whole routes and names itself with `app_name`.
    *(path("", include(module)) for module in app_modules("urls", but="vcflow")),
]

handler403 = views.forbidden
handler404 = views.not_found
handler500 = views.server_error
