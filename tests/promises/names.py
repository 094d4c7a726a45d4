"""The names that a program written against vcflow may rely on, and its migrations. One line for each."""

import hashlib
import re
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from django.conf import settings
from django.core.management import BaseCommand, get_commands, load_command_class

from designs.study_schema import study_schema
from exchange.api.routes import api
from tests.hardening.walk import all_routes

ROOT = Path(__file__).resolve().parents[2]
RELEASES = Path(__file__).with_name("releases")
PYTHON_TABLE = re.compile(r"## In Python\n\n\| Module(?: of `(.+?)`)? .*\n.*\n((?:\|.*\n)+)")


def commands():
    djangos = {action.dest for action in BaseCommand().create_parser("vcflow", "")._actions}
    for name, app in get_commands().items():
        if app in settings.VCFLOW_APPS:
            yield f"command {name}"
            for action in load_command_class(app, name).create_parser("vcflow", name)._actions:
                for flag in () if action.dest in djangos else action.option_strings:
                    yield f"command {name} {flag}"
                    yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())


def variables():
    """Those that the manual names and the product reads."""
    packages = {app.split(".")[0] for app in settings.VCFLOW_APPS}
    source = "".join(path.read_text() for package in packages for path in (ROOT / package).rglob("*.py"))
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    named = set(re.findall(r"\b(?:VCFLOW_\w+[A-Z]|DATABASE_URL|REDIS_URL)\b", manual))
    return (f"setting {name}" for name in named if name.removeprefix("VCFLOW_") + '"' in source)


def routes():
    return ("route /" + re.sub(r"<.*?>", "*", pattern) for pattern, _ in all_routes())


def keys_in(schema, definitions, place="", within=()) -> Iterator[str]:
    """The paths of a JSON Schema's properties."""
    if not isinstance(schema, dict):
        return
    if (name := schema.get("$ref", "").rpartition("/")[2]) and name not in within:
        yield from keys_in(definitions[name], definitions, place, (*within, name))
    for key, part in schema.get("properties", {}).items():
        yield f"{place}/{key}"
        yield from keys_in(part, definitions, f"{place}/{key}", within)
    for part in (schema.get("items"), schema.get("additionalProperties")):
        yield from keys_in(part, definitions, f"{place}/*", within)
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from keys_in(part, definitions, place, within)


def design_keys():
    schema = study_schema()
    return (f"study.json {key}" for key in keys_in(schema, schema.get("$defs", {})))


def operations():
    document = api.get_openapi_schema()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            name = f"api {method.upper()} {path}"
            yield name
            yield from (f"{name} {one['in']} {one['name']}" for one in operation.get("parameters", ()))
            answers = {status: body for status, body in operation["responses"].items() if str(status) < "300"}
            for side, body in {"body": operation.get("requestBody", {}), **answers}.items():
                for content in body.get("content", {}).values():
                    keys = keys_in(content.get("schema"), document["components"]["schemas"])
                    yield from (f"{name} {side} {key}" for key in keys)


def functions():
    """Those in the manual's tables headed "In Python"."""
    for page in (ROOT / "docs").glob("*.md"):
        for package, rows in PYTHON_TABLE.findall(page.read_text()):
            for row in rows.splitlines():
                modules, offers = row.split("|")[1:3]
                for name in re.findall(r"`([\w.]+)`", modules):
                    module = import_module(f"{package}.{name}".lstrip("."))
                    offered = re.findall(r"`(\w+)[`(]", offers)
                    yield from (f"python {module.__name__}.{one}" for one in offered if hasattr(module, one))


def migrations():
    for path in ROOT.glob("*/migrations/0*.py"):
        yield f"migration {path.relative_to(ROOT)} {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"


def present_names():
    kinds = (commands, variables, routes, design_keys, operations, functions, migrations)
    return {name for kind in kinds for name in kind()}


def record_release():
    (RELEASES / f"{version('vcflow')}.txt").write_text("\n".join(sorted(present_names())) + "\n")
