import threading
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest


def test_closing_the_door_waits_for_a_request_under_way_and_admits_no_more(live_server, door, monkeypatch):
    arrived, may_answer = threading.Event(), threading.Event()

    def slow_application(environ, start_response):
        arrived.set()
        may_answer.wait()
        start_response("200 OK", [("Content-Length", "5")])
        return BytesIO(b"saved")

    monkeypatch.setattr(door, "application", slow_application)
    with ThreadPoolExecutor(2) as threads:
        answer = threads.submit(urlopen, live_server.url)
        try:
            assert arrived.wait(60)
            closing = threads.submit(door.close)
            with pytest.raises(TimeoutError):
                closing.result(0.2)
        finally:
            may_answer.set()
        closing.result()
        with answer.result() as response:
            assert response.read() == b"saved"

    with pytest.raises(HTTPError, match="503") as refused:
        urlopen(live_server.url)
    refused.value.close()
