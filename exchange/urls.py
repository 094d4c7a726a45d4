from django.urls import path
from django.views.generic import RedirectView

from exchange.api import views as api_views
from exchange.api.routes import api_urls
from exchange.exports import trail_page, views
from exchange.imports import views as import_views
from exchange.standards.mapping.screens.views import site as mapping_site
from exchange.standards.omop import views as omop_views

app_name = "exchange"
urlpatterns = [
    path("studies/<study>/exports/", views.exports, name="exports"),
    path("studies/<study>/exports/new/<format>/", views.new_export, name="new_export"),
    path("studies/<study>/omop-vocabulary/", omop_views.vocabulary, name="vocabulary"),
    *mapping_site.get_urls(),
    path("studies/<study>/audit-trail/", trail_page.trail, name="trail"),
    path("studies/<study>/audit-trail/export/", views.export_trail, name="export_trail"),
    path("studies/<study>/api-tokens/", api_views.tokens, name="tokens"),
    path("studies/<study>/api-tokens/new/", api_views.new_token, name="new_token"),
    path("studies/<study>/api-tokens/<int:pk>/revoke/", api_views.revoke, name="revoke_token"),
    path("studies/<study>/imports/", import_views.imports, name="imports"),
    path("imports/new-study/", import_views.import_study, name="import_study"),
    path("imports/<uuid:uid>/", import_views.detail, name="import"),
    path("imports/<uuid:uid>/progress/", import_views.progress, name="import_progress"),
    path("imports/<uuid:uid>/discard/", import_views.discard, name="discard_import"),
    path("participants/<int:pk>/casebook-pdf/", views.new_casebook, name="new_casebook"),
    path("exports/<uuid:uid>/", views.download, name="download"),
    path("api/v1/", api_views.reference, name="api_reference"),
    path("api/v1/docs", RedirectView.as_view(pattern_name="exchange:api_reference")),
    path("api/v1/", api_urls()),
    path("api/v1/<path:rest>", api_views.no_such_route),
]
