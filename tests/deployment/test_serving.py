"""Static files, compression, the cache, health checks and settings, without a server."""

import gzip
import os
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urljoin

import brotli
import pytest
from django.test import Client

from vcflow.runtime import health, static_files
from vcflow.runtime.cache import FolderCache, RedisOrFolderCache
from vcflow.runtime.environment import one_of, whole_number


def body_of(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


@pytest.fixture
def production(settings):
    settings.WHITENOISE_AUTOREFRESH = False


def test_the_participant_view_loads_at_most_150_kb_and_may_keep_it(
    production, client_of, coordinator, participant
):
    client, sizes = client_of(coordinator), {}
    wanted = re.findall(r'"(/static/[^"]+)"', client.get(f"/participants/{participant.pk}/").text)
    for address in wanted:
        response = client.get(address, headers={"Accept-Encoding": "gzip"})
        assert response["Cache-Control"] == "public, max-age=31536000, immutable", address
        sizes[address] = len(body := body_of(response))
        if address.endswith(".css"):
            # A browser fetches the other alphabets only for text that needs them.
            inner = re.findall(
                r'url\("([^"]+(?:latin-wght-normal\.woff2|\.svg))"\)', gzip.decompress(body).decode()
            )
            wanted += [urljoin(address, name) for name in inner]
    assert any(address.endswith(".woff2") for address in sizes)
    assert sum(sizes.values()) <= 150_000, sizes


def test_a_static_file_is_the_same_in_each_encoding(production, settings, client):
    original = (settings.ASSETS / "static/js/app.js").read_bytes()
    address = f"/static/{static_files.version()}/js/app.js"
    for offer, encoding, unpack in [
        ("gzip, br", "br", brotli.decompress),
        ("gzip, br;q=0", "gzip", gzip.decompress),
        ("", None, bytes),
    ]:
        response = client.get(address, headers={"Accept-Encoding": offer})
        assert (response.get("Content-Encoding"), unpack(body_of(response))) == (encoding, original)
        assert (
            response["Content-Type"].startswith("text/javascript") and response["Vary"] == "Accept-Encoding"
        )
    of_another_release = client.get("/static/000000000000/js/app.js", headers={"Accept-Encoding": "br"})
    assert of_another_release["Cache-Control"] == "no-store"


def test_the_version_follows_the_content_of_every_file(settings, tmp_path):
    settings.STATICFILES_DIRS, versions = [tmp_path], []
    for text in ("one", "two", "one"):
        (tmp_path / "app.js").write_text(text)
        versions.append(static_files.version.__wrapped__())
    assert versions[0] == versions[2] != versions[1]


@pytest.mark.parametrize(
    ("method", "source", "is_compressed"),
    [
        ("get", "same-origin", True),
        ("get", "none", True),
        ("get", "cross-site", False),
        ("get", "same-site", False),
        ("get", None, False),
        ("post", "same-origin", False),
    ],
)
def test_a_page_is_compressed_unless_another_site_could_learn_from_it(db, method, source, is_compressed):
    headers = {"Accept-Encoding": "gzip", **({"Sec-Fetch-Site": source} if source else {})}
    response = getattr(Client(), method)("/accounts/login/", secure=True, headers=headers)
    assert (response.status_code, response.get("Content-Encoding") == "gzip") == (200, is_compressed)


def test_a_redis_that_hangs_is_waited_for_once(tmp_path, monkeypatch):
    monkeypatch.setattr(RedisOrFolderCache, "retry_at", 0.0)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        options = {"FOLDER": str(tmp_path), "OPTIONS": {"socket_timeout": 0.05}}
        cache = RedisOrFolderCache(f"redis://127.0.0.1:{silent.getsockname()[1]}", options)
        assert cache.add("tries", 0) and not cache.add("tries", 0)
        assert [cache.incr("tries") for _ in range(5)] == [1, 2, 3, 4, 5]
        assert cache.incr("begun-in-redis") == 1
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_the_folder_cache_loses_no_count(tmp_path):
    FolderCache(str(tmp_path), {}).add("tries", 0)
    with ThreadPoolExecutor(4) as threads:
        counts = threads.map(lambda _: FolderCache(str(tmp_path), {}).incr("tries"), range(100))
    assert sorted(counts) == list(range(1, 101))


def test_a_worker_that_has_fallen_silent_is_unhealthy(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("VCFLOW_HOME", str(tmp_path))
    health.pulse("worker")
    health.main(["worker"])
    assert capsys.readouterr().out == "ok\n"
    os.utime(next(tmp_path.glob("health/*")), (time.time() - 100,) * 2)
    with pytest.raises(SystemExit, match="silent for 1"):
        health.main(["worker"])
    with pytest.raises(SystemExit, match="No beat"):
        health.main(["beat"])


@pytest.mark.parametrize("text", ["0", "many", "2.5", "-1", "9"])
def test_a_wrong_setting_is_named(monkeypatch, text):
    monkeypatch.setenv("VCFLOW_SOMETHING", text)
    with pytest.raises(SystemExit, match="VCFLOW_SOMETHING must be a whole number from 1 to 8"):
        whole_number("VCFLOW_SOMETHING", 4, most=8)
    with pytest.raises(SystemExit, match="VCFLOW_SOMETHING must be one of text, json"):
        one_of("VCFLOW_SOMETHING", "text", "json")
