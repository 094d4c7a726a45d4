import re
from pathlib import Path

import pytest
from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpResponseRedirect
from django.urls import path
from django.views.decorators.csrf import csrf_exempt

from tests.fixtures.browser import BREACH
from tests.hardening.scripts import SCRIPT, markup_faults
from tests.hardening.servers import local_server
from vcflow.urls import urlpatterns as product_routes


@login_not_required
@csrf_exempt
def to_provider(request):
    return HttpResponseRedirect(request.POST["to"])


urlpatterns = [path("to-provider/", to_provider), *product_routes]
SEND_FORM = """([action, to]) => {
  const form = Object.assign(document.createElement("form"), { method: "post", action });
  form.append(Object.assign(document.createElement("input"), { name: "to", value: to }));
  document.body.append(form);
  form.submit();
}"""


def test_pages_run_only_their_own_files(client, db):
    policy = dict(
        part.split(" ", 1) for part in client.get("/accounts/login/")["Content-Security-Policy"].split("; ")
    )
    assert {policy[name] for name in ("script-src", "style-src", "connect-src", "form-action")} == {"'self'"}
    assert {policy[name] for name in ("default-src", "base-uri", "frame-ancestors")} == {"'none'"}


@pytest.mark.browser
@pytest.mark.urls(__name__)
def test_a_browser_blocks_markup_and_other_hosts_but_follows_vcflow_to_a_provider(browser, live_server):
    with browser.new_context() as context, local_server(lambda path: (200, {}, {})) as provider:
        page, messages = context.new_page(), []
        page.on("console", lambda message: messages.append(message.text))
        page.goto(f"{live_server.url}/accounts/login/")
        markup = f'<img src="{provider.address}/picture" onerror="window.ran = true">'
        with page.expect_console_message(lambda message: "inline event handler" in message.text.lower()):
            page.evaluate("markup => document.body.insertAdjacentHTML('beforeend', markup)", markup)
        with page.expect_console_message(lambda message: "form-action" in message.text):
            page.evaluate(SEND_FORM, [f"{provider.address}/form", ""])
        assert page.evaluate("window.ran") is None
        assert provider.asked == []
        assert sum(BREACH in message for message in messages) == 3

        page.goto(f"{live_server.url}/accounts/login/")
        page.evaluate(SEND_FORM, ["/to-provider/", f"{provider.address}/authorise?a=1&b=2"])
        page.wait_for_url(f"{provider.address}/**")
        assert provider.asked[0] == "/authorise?a=1&b=2"


def test_no_script_of_ours_turns_text_into_markup():
    sink = re.compile(
        r"\.(inner|outer)HTML\s*\+?=|insertAdjacentHTML|__html: (?!setup\.icons)|document\.write"
    )
    assert [
        file.name
        for file in Path(settings.ASSETS, "static/js").rglob("*.js")
        if sink.search(file.read_text())
    ] == []


def test_no_template_turns_escaping_off():
    unescaped = re.compile(r"\|\s*safe|autoescape\s+off")
    assert [
        file.name
        for file in Path(settings.ASSETS, "templates").rglob("*.html")
        if unescaped.search(file.read_text())
    ] == []


def test_the_walk_would_see_text_that_became_markup():
    expected = ["an inline script", "an event attribute", "a picture made of text"]
    assert markup_faults(f"<p>{SCRIPT}</p>") == markup_faults(f'<p title="{SCRIPT}">') == expected
    assert markup_faults("<p>&amp;lt;script&amp;gt;x()") == ["text escaped twice"]
