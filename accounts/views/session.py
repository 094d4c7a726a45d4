from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from accounts import sessions


@login_not_required
def status(request: HttpRequest) -> HttpResponse:
    """How long the session has left. A POST says that the person is still there."""
    if not request.user.is_authenticated:
        return JsonResponse({"user": None, "seconds": 0, "canExtend": False})
    if request.method == "POST":
        sessions.note_activity(request)
    left = sessions.time_left(request)
    return JsonResponse({"user": request.user.pk, "seconds": left.seconds, "canExtend": left.can_extend})


def resumed(request: HttpRequest) -> HttpResponse:
    message = "Close this tab and carry on where you were. Your typing is still there."
    return render(request, "accounts/notice.html", {"title": "You are signed in again", "message": message})
