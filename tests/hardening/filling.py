"""Fills in a page's form as a person would, typing the script wherever there is room for text."""

from urllib.parse import urlsplit

import lxml.html

from tests.hardening.scripts import SCRIPT
from tests.studies import PASSWORD

PDF = b"%PDF-1.4\n% invented\n"
PROGRAM = b"MZ\x90\x00\x03\x00\x00\x00" + bytes(range(256)) * 4
# A name cannot hold a slash.
FILE_NAME = "=1+1'><img src=x onerror=x()>.pdf"


def filled_in(html, path, today):
    """The values of the first form that posts to this path. A file is `(name, content)`."""
    for form in lxml.html.document_fromstring(html).forms:
        target = form.get("hx-post") or (form.method == "POST" and (form.get("action") or path))
        if target and urlsplit(target).path in ("", path):
            return _values(form, today)
    return {}


def _values(form, today):
    typed = {
        "password": PASSWORD,
        "date": today,
        "datetime-local": f"{today}T00:00",
        "email": "someone@example.invalid",
        "file": (FILE_NAME, PDF),
        "text": SCRIPT,
    }
    values = {}
    for control in form.xpath(".//*[self::input or self::select or self::textarea][@name][not(@disabled)]"):
        name, kind = control.get("name"), control.get("type", "text")
        if control.tag == "select":
            options = control.xpath(".//option[@selected][@value != '']") or control.xpath(
                ".//option[@value != '']"
            )
            values[name] = [option.get("value") for option in options[:1]]
        elif kind in ("radio", "checkbox"):
            if control.checked and kind == "checkbox":
                values.setdefault(name, []).append(control.get("value", "on"))
            elif control.checked or (
                name not in values and (kind == "radio" or "required" in control.attrib)
            ):
                values[name] = [control.get("value", "on")]
        else:
            number = control.get("min", "1") if kind == "number" and "required" in control.attrib else ""
            values[name] = (control.value or "").strip() or typed.get(kind, number)
    return values
