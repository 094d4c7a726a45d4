"""Enough of S3 to keep objects in one bucket. It checks each request's signature and the checksum of its body."""

import hashlib
import hmac
import re
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from tests.deployment.stack import serve_in_thread

BUCKET, ACCESS_KEY, SECRET_KEY = "trial-documents", "test-access", "test-secret"


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def answer(self):
        address, objects = urlsplit(self.path), self.server.objects
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        bucket, _, key = unquote(address.path).lstrip("/").partition("/")
        if self.server.is_broken:
            self.refuse(503, "ServiceUnavailable")
        elif bucket != BUCKET or not self.is_signed(address, body):
            self.refuse(403, "AccessDenied")
        elif not key:
            self.reply(200, self.listing(parse_qs(address.query).get("prefix", [""])[0]))
        elif self.command == "PUT":
            objects[key] = body
            self.reply(200)
        elif self.command == "DELETE":
            objects.pop(key, None)
            self.reply(204)
        elif key in objects:
            self.reply(200, objects[key])
        else:
            self.refuse(404, "NoSuchKey")

    do_GET = do_HEAD = do_PUT = do_DELETE = answer

    def is_signed(self, address, body):
        given = re.search(
            r"Credential=([^/]+)/(\S+), SignedHeaders=(\S+), Signature=(\w+)",
            self.headers.get("Authorization", ""),
        )
        if not given or given[1] != ACCESS_KEY:
            return False
        headers = "".join(f"{name}:{self.headers[name]}\n" for name in given[3].split(";"))
        query = "&".join(sorted(address.query.split("&")))
        request = [self.command, address.path, query, headers, given[3], hashlib.sha256(body).hexdigest()]
        digest = hashlib.sha256("\n".join(request).encode()).hexdigest()
        signature = f"AWS4{SECRET_KEY}".encode()
        for part in (
            *given[2].split("/"),
            f"AWS4-HMAC-SHA256\n{self.headers['X-Amz-Date']}\n{given[2]}\n{digest}",
        ):
            signature = hmac.digest(signature, part.encode(), "sha256")
        return signature.hex() == given[4]

    def listing(self, prefix):
        inside = {
            "".join(key.removeprefix(prefix).partition("/")[:2])
            for key in self.server.objects
            if key.startswith(prefix)
        }
        entries = "".join(
            f"<CommonPrefixes><Prefix>{prefix}{name}</Prefix></CommonPrefixes>"
            if name.endswith("/")
            else f"<Contents><Key>{prefix}{name}</Key></Contents>"
            for name in sorted(inside)
        )
        return f"<ListBucketResult><IsTruncated>false</IsTruncated>{entries}</ListBucketResult>".encode()

    def refuse(self, status, code):
        self.reply(status, f"<Error><Code>{code}</Code></Error>".encode())

    def reply(self, status, body=b""):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", f'"{hashlib.md5(body).hexdigest()}"')
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def bucket_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.objects, server.is_broken = {}, False
        server.settings = {
            "VCFLOW_S3_BUCKET": BUCKET,
            "VCFLOW_S3_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "VCFLOW_S3_ACCESS_KEY": ACCESS_KEY,
            "VCFLOW_S3_SECRET_KEY": SECRET_KEY,
        }
        serve_in_thread(server)
        yield server
        server.shutdown()
