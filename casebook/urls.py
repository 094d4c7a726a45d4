from django.urls import path, re_path

from casebook import views
from casebook.dashboard import views as dashboard
from casebook.visit_review import views as visit_review
from casebook.worklists import views as worklists
from studies.current import in_current_study

app_name = "casebook"
urlpatterns = [
    re_path(r"^dashboard/?$", in_current_study("casebook:dashboard"), name="current_dashboard"),
    path("studies/<str:study>/dashboard/", dashboard.dashboard, name="dashboard"),
    path("studies/<str:study>/reports/<str:name>/", dashboard.report, name="report"),
    path("studies/<str:study>/sites/", dashboard.sites, name="sites"),
    path("studies/<str:study>/sites/<int:pk>/", dashboard.change_site, name="change_site"),
    re_path(r"^casebook/?$", in_current_study("casebook:casebook"), name="current"),
    path("studies/<str:study>/casebook/", views.casebook, name="casebook"),
    path("participants/<int:pk>/", views.participant, name="participant"),
    path("participants/<int:pk>/zones/<str:name>/", views.zone, name="zone"),
    path("participants/<int:pk>/history/", views.history, name="history"),
    path("participants/<int:pk>/review/", visit_review.review, name="visit_review"),
    path("participants/<int:pk>/compare/", visit_review.compare, name="compare"),
    path("participants/<int:pk>/trends/", visit_review.trends, name="trends"),
    path("studies/<str:study>/data-entry/", worklists.data_entry, name="data_entry"),
    path("studies/<str:study>/visits/", worklists.visit_list, name="visits"),
    path("studies/<str:study>/visits/calendar/", worklists.visit_calendar, name="visits_calendar"),
    path("studies/<str:study>/review/verification/", worklists.verification, name="verification"),
]
