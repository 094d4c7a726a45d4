"""A small OpenID Connect provider on loopback. It checks the client's secret and PKCE, and can be made to misbehave."""

import base64
import hashlib
import json
import secrets
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

from accounts.oidc.providers import save_provider

CLIENT, SECRET = "vcflow-client", "the-provider-secret"
SIGN_IN_PAGE = b"""<!DOCTYPE html><link rel="icon" href="data:,"><form method="post">
<label>Staff number <input name="subject"></label><button>Log on</button></form>"""


def new_key():
    return rsa.generate_private_key(65537, 2048)


class LocalProvider(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.issuer, self.key = f"http://127.0.0.1:{self.server_port}", new_key()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def reset(self):
        self.grants, self.configuration, self.signing_key, self.last_time = (
            {},
            {},
            self.key,
            0,
        )

    def register(self, admin, **more):
        details = {
            "name": "Example Hospital",
            "issuer": self.issuer,
            "client_id": CLIENT,
            "client_secret": SECRET,
        }
        return save_provider(**details | more, actor=admin)

    def authenticate(self, url, subject, **claims):
        """Someone gives their credentials at this authorisation address. Returns where they are sent next."""
        asked = dict(parse_qsl(urlsplit(url).query))
        assert (asked["prompt"], asked["max_age"], asked["code_challenge_method"]) == ("login", "0", "S256")
        # People are slower than tests: no two of their authentications fall in one second.
        self.last_time = max(self.last_time + 1, int(time.time()))
        now, code = int(time.time()), secrets.token_hex()
        usual = {"iss": self.issuer, "aud": CLIENT, "sub": subject, "iat": now, "exp": now + 60}
        claims = usual | {"nonce": asked["nonce"], "auth_time": self.last_time} | claims
        self.grants[code] = asked, {name: value for name, value in claims.items() if value is not None}
        return f"{asked['redirect_uri']}?{urlencode({'code': code, 'state': asked['state']})}"

    def redeem(self, form, authorization):
        asked, claims = self.grants.pop(form["code"])
        challenge = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest()).decode()
        if authorization:
            client = base64.b64decode(authorization.split()[1]).decode()
        else:
            client = f"{form['client_id']}:{form['client_secret']}"
        given = client, challenge.rstrip("="), form["redirect_uri"]
        if given != (f"{CLIENT}:{SECRET}", asked["code_challenge"], asked["redirect_uri"]):
            return None
        algorithm = "RS256" if self.signing_key else "none"
        return {"id_token": jwt.encode(claims, self.signing_key, algorithm, headers={"kid": "one"})}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, urlsplit(self.path).path
        if path == "/.well-known/openid-configuration":
            endpoints = {
                "authorization_endpoint": "/authorize",
                "token_endpoint": "/token",
                "jwks_uri": "/keys",
            }
            found = {
                "issuer": server.issuer,
                **{name: server.issuer + end for name, end in endpoints.items()},
            }
            self.answer(200, found | server.configuration)
        elif path == "/keys":
            key = jwt.algorithms.RSAAlgorithm.to_jwk(server.key.public_key(), as_dict=True)
            self.answer(200, {"keys": [key | {"kid": "one"}]})
        else:
            self.answer(200 if path == "/authorize" else 404, SIGN_IN_PAGE)

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        if self.path == "/token":
            tokens = self.server.redeem(form, self.headers["Authorization"])
            self.answer(200 if tokens else 401, tokens or {"error": "invalid_client"})
        else:
            self.answer(303, b"", Location=self.server.authenticate(self.path, form["subject"]))

    def answer(self, status, body, **headers):
        is_page = isinstance(body, bytes)
        self.send_response(status)
        for name, value in {
            "Content-Type": "text/html" if is_page else "application/json",
            **headers,
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body if is_page else json.dumps(body).encode())

    def log_message(self, *args):
        pass
