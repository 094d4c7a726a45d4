import http.client
import json
import re
import time
from http.cookies import SimpleCookie
from urllib.parse import urlencode, urlsplit

from benchmarks.harness import PASSWORD

# The server closes a connection that has been idle for some time.
KEPT_SECONDS = 15


class Visitor:
    """A signed-in browser's requests, over one kept connection, with as little work of its own as may be."""

    def __init__(self, address: str, cookies: SimpleCookie | None = None) -> None:
        self.address, self.cookies = address, cookies or SimpleCookie()
        self.connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
        self.body, self.last_used = b"", 0.0

    def sign_in(self, username: str) -> "Visitor":
        self.request("/accounts/login/", encoding="identity")
        token = re.findall(r'name="csrfmiddlewaretoken" value="(\w+)"', self.body.decode())[0]
        form = urlencode({"username": username, "password": PASSWORD, "csrfmiddlewaretoken": token})
        self.request("/accounts/login/", form, "application/x-www-form-urlencoded", expect=302)
        return self

    def post_json(self, url: str, body: object) -> float:
        return self.request(url, json.dumps(body), "application/json")

    def request(
        self, url: str, body: str | None = None, kind: str = "", *, expect: int = 200, encoding: str = "gzip"
    ) -> float:
        """Milliseconds until the last byte."""
        headers = {
            "Cookie": "; ".join(f"{name}={morsel.value}" for name, morsel in self.cookies.items()),
            "Accept-Encoding": encoding,
        }
        if body is not None:
            headers |= {"Content-Type": kind, "X-CSRFToken": self.cookies["csrftoken"].value}
        if time.perf_counter() - self.last_used > KEPT_SECONDS:
            self.connection.close()
        began = self.last_used = time.perf_counter()
        self.connection.request("GET" if body is None else "POST", url, body, headers)
        response = self.connection.getresponse()
        self.body = response.read()
        elapsed = (time.perf_counter() - began) * 1000
        for cookie in response.headers.get_all("Set-Cookie", []):
            self.cookies.load(cookie)
        if response.status != expect:
            raise http.client.HTTPException(f"{url} answered {response.status}.")
        return elapsed
