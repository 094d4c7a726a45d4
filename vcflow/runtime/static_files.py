"""Static files, compressed, under an address that changes whenever one of them does.

One version covers all files, so that the relative imports of scripts and style sheets carry it too.
"""

import gzip
import hashlib
import re
from functools import cache
from pathlib import Path

import brotli
from django.conf import settings
from django.contrib.staticfiles import finders
from django.contrib.staticfiles.storage import StaticFilesStorage
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from whitenoise.middleware import WhiteNoiseMiddleware

VERSIONED = re.compile(r"/static/(?P<version>[0-9a-f]{12})/(?P<name>.+)")
COMPRESSIBLE = (".css", ".js", ".json", ".svg")
FOR_A_YEAR = "public, max-age=31536000, immutable"


@cache
def version() -> str:
    """The same on every server that runs the same release."""
    found = {
        name: storage.path(name)
        for finder in reversed(list(finders.get_finders()))
        for name, storage in finder.list(["*.gz"])
    }
    digest = hashlib.sha256()
    for name in sorted(found):
        digest.update(name.encode() + hashlib.sha256(Path(found[name]).read_bytes()).digest())
    return digest.hexdigest()[:12]


class VersionedStorage(StaticFilesStorage):
    def url(self, name: str | None) -> str:
        files_may_change = getattr(settings, "WHITENOISE_AUTOREFRESH", settings.DEBUG)
        return super().url(name if files_may_change else f"{version()}/{name}")


class StaticFilesMiddleware(WhiteNoiseMiddleware):
    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        asked = VERSIONED.fullmatch(request.path_info)
        file = asked and self.files.get(f"/static/{asked['name']}")
        if not asked or not file:
            return super().__call__(request)
        encoding = _encoding_for(request)
        if encoding and request.method == "GET" and asked["name"].endswith(COMPRESSIBLE):
            _, plain_headers = file.get_path_and_headers({})
            headers = {"Content-Type": dict(plain_headers)["Content-Type"], "Content-Encoding": encoding}
            response = HttpResponse(_compressed(asked["name"], encoding), headers=headers)
            response["Content-Length"] = len(response.content)
        else:
            response = self.serve(file, request)
        response["Vary"] = "Accept-Encoding"
        # During an upgrade a page may ask for another release's file, and must not keep this one in its place.
        response["Cache-Control"] = FOR_A_YEAR if asked["version"] == version() else "no-store"
        return response


def _encoding_for(request: HttpRequest) -> str | None:
    offers = request.headers.get("Accept-Encoding", "").replace(" ", "").split(",")
    accepted = {offer.partition(";")[0] for offer in offers if not re.search(r";q=0(\.0*)?$", offer)}
    return next((encoding for encoding in ("br", "gzip") if encoding in accepted), None)


@cache
def _compressed(name: str, encoding: str) -> bytes:
    content = Path(str(finders.find(name))).read_bytes()
    return brotli.compress(content, quality=9) if encoding == "br" else gzip.compress(content, mtime=0)
