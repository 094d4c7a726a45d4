from django.urls import path

from integrity import views

app_name = "integrity"
urlpatterns = [
    path("audit-trail/installation/", views.installation, name="installation"),
    path("audit-trail/installation/export/", views.download_installation, name="export_installation"),
    path("audit-trail/seals/", views.seals, name="seals"),
    path("audit-trail/seals/export/", views.download_seals, name="export_seals"),
]
