"""Script-like text, and how to tell that it stayed text."""

import lxml.html

SCRIPT = """=1+1"'><script>x()</script><img src=x onerror=x()>"""
WORDING = {
    "title",
    "description",
    "label",
    "text",
    "message",
    "reason",
    "heading",
    "statement",
    "board",
    "notes",
}
TWICE_ESCAPED = "&lt;script&gt;x()"


def scripted(value, key=None, *, in_form=False):
    """A design, with the script put before each of its titles, labels and messages."""
    if isinstance(value, dict):
        inside = in_form or key == "definition"
        return {
            name: scripted(part, key if name in ("default", "de") else name, in_form=inside)
            for name, part in value.items()
        }
    if isinstance(value, list):
        return [scripted(part, key, in_form=in_form) for part in value]
    is_wording = key in WORDING or key == "options" or (key == "name" and not in_form)
    return f"{SCRIPT} {value}" if is_wording and isinstance(value, str) else value


def markup_faults(html):
    """What in a page came from text, or would be refused by the content policy."""
    document = lxml.html.document_fromstring(html)
    found = {
        "an inline script": "//script[not(@src)][not(@type='application/json')]",
        "an event attribute": "//@*[starts-with(name(), 'on') or starts-with(name(), 'hx-on')]",
        "an inline style": "//style | //@style",
        "a picture made of text": "//img[@src='x']",
        "a script address": "//@href[starts-with(normalize-space(.), 'javascript:')]",
        "something from another host": "(//@src | //link/@href)[contains(., '//')][not(starts-with(., 'data:'))]",
        "text escaped twice": f"//text()[contains(., '{TWICE_ESCAPED}')][not(ancestor::pre or ancestor::code)]",
    }
    return [fault for fault, path in found.items() if document.xpath(path)]
