from django.urls import path

from vcflow.welcome import views

app_name = "welcome"
urlpatterns = [
    path("welcome/study/", views.study, name="study"),
    path("welcome/<str:token>/", views.administrator, name="administrator"),
]
