from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from team import guide

MOST_MATCHES = 30


def contents(request: HttpRequest) -> HttpResponse:
    query = request.GET.get("q", "").strip()[:200]
    context = {"parts": guide.contents(), "query": query, "matches": guide.search(query)[:MOST_MATCHES]}
    return render(request, "team/guide.html", context)


def page(request: HttpRequest, name: str) -> HttpResponse:
    if name not in guide.pages():
        raise Http404
    return render(request, "team/guide_page.html", {"guide": guide.pages()[name]})


def picture(request: HttpRequest, name: str) -> FileResponse:
    if name not in guide.pictures():
        raise Http404
    return FileResponse(guide.pictures()[name].open("rb"), headers={"Cache-Control": "private, max-age=3600"})
