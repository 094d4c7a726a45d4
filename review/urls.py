from django.urls import path, re_path

from review import pipeline, views
from review.coding import views as coding
from review.locks import views as locks
from review.verification import views as verification
from studies.current import in_current_study

REVIEW = "studies/<str:study>/review/"

app_name = "review"
urlpatterns = [
    path("participants/<int:pk>/visits/<str:key>/route/", views.route, name="route"),
    re_path(r"^signing/?$", in_current_study("review:worklist"), name="current"),
    path("signing/<int:pk>/", views.by_id, name="by_id"),
    path("studies/<str:study>/signing/", views.worklist, name="worklist"),
    path("studies/<str:study>/signing/several/", views.sign_several, name="sign_several"),
    path("studies/<str:study>/signing/<int:pk>/", views.detail, name="request"),
    path("studies/<str:study>/signing/<int:pk>/return/", views.return_to_site, name="return"),
    path(REVIEW, pipeline.pipeline, name="pipeline"),
    path(f"{REVIEW}verification/plan/", verification.plan, name="plan"),
    path("participants/<int:pk>/visits/<str:key>/verify/", verification.verify_visit, name="verify"),
    path(f"{REVIEW}coding/", coding.worklist, name="coding"),
    path(f"{REVIEW}coding/dictionary/", coding.upload, name="dictionary"),
    path(f"{REVIEW}coding/automatic/", coding.run_auto_coding, name="auto_code"),
    path(f"{REVIEW}coding/<str:kind>/", coding.code, name="code"),
    path(f"{REVIEW}locks/", locks.study_locks, name="locks"),
    path(f"{REVIEW}locks/new/", locks.place, name="place_lock"),
    path(f"{REVIEW}locks/<int:pk>/lift/", locks.lift, name="lift_lock"),
    path("participants/<int:pk>/locks/", locks.participant_locks, name="participant_locks"),
]
