"""What browser tests do on every page."""

from playwright.sync_api import expect


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).or_(
        scope.get_by_role("link", name=name, exact=True)
    ).click()


def zone(page, name):
    return page.locator(f"#zone-{name}")


def dialog(page):
    return page.locator("#dialog")


def confirm(page, name):
    """Press the dialog's button, and wait until the page behind it shows the result."""
    press(dialog(page), name)
    expect(dialog(page)).to_be_hidden()
    expect(page.locator(".htmx-request")).to_have_count(0)


def open_participant(page, story, query=""):
    page.goto(story.participant.get_absolute_url() + query)
    # Gone after any page load, so it shows that a write refreshed the zones in place.
    page.evaluate("() => { window.stayed = true; }")
    return page
