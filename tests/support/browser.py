"""Using the dashboard in Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.shared import unavailable

expect.set_options(timeout=90_000)

_BUSY = "main[inert], main:not(:has(h1)), [aria-busy=true], main form progress, .plot .empty"


@contextmanager
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        # No other host can be reached. Routing each request through Python would do that too, but without a cache.
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        yield playwright.chromium.launch(
            executable_path=found or unavailable("Chromium is not installed"), args=offline
        )


@contextmanager
def watched_page(context, origin):
    """Fails on any console error, on any refusal that is not in `page.expected`, and on a request to another origin."""
    page, faults = context.new_page(), []
    page.expected, page.faults = set(), faults

    def logged(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def answered(response):
        if response.status >= 400 and response.status not in page.expected:
            faults.append(f"{response.status} from {response.url}")

    def asked(request):
        if not request.url.startswith((origin, "blob:", "data:")):
            faults.append(request.url)

    page.on("console", logged)
    page.on("response", answered)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", asked)
    page.set_default_timeout(90_000)
    yield page
    if page.url.startswith(origin):
        page.evaluate("localStorage.clear()")
    page.close()
    assert faults == [], faults


def settled(page):
    expect(page.locator(_BUSY)).to_have_count(0)


def visit(page, address):
    """Waits for that page itself, and not for the one before it."""
    page.evaluate("document.querySelector('h1')?.remove()")
    page.goto(f"/#/{address}")
    settled(page)


def field(page, pointer):
    return page.locator(f'[data-pointer="{pointer}"]')


def message_at(page, pointer):
    return field(page, pointer).locator("xpath=following-sibling::*[@class='message']")


def result_of(page, api, kind):
    """The result whose page the browser comes to. A form that refuses fails at once, with its messages."""
    page.locator("main:not([inert]) :is([data-key-figures], [role=alert])").first.wait_for()
    assert not (told := page.locator("[role=alert], .message:not(:empty)").all_inner_texts()), told
    settled(page)
    assert f"#/{kind}/" in page.url
    return api.read(f"/v1/{kind}/{page.url.rsplit('/', 1)[1]}")


def act(page, most, *actions):
    """Each click, choice or filled field is an action. None may be refused."""
    assert len(actions) <= most
    for action in actions:
        action()
        assert page.get_by_role("alert").count() == 0


def key_figure(page, label):
    shown = page.locator("[data-key-figures] dl > div").filter(has=page.get_by_text(label, exact=True))
    return float(shown.locator(".big").inner_text().replace(",", "").removesuffix("%"))


def as_file(name, text):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


def submit(page):
    page.locator(".sending > .actions > button").click()


def reading(page, chart, at):
    """The lines of the tooltip, with the pointer moved along the chart until it reads `at`."""
    figure = page.locator(f'[data-chart="{chart}"]').first
    figure.locator("canvas").scroll_into_view_if_needed()
    box, tooltip = figure.locator("canvas").bounding_box(), figure.locator(".tooltip")
    left, right = box["x"], box["x"] + box["width"]
    for _ in range(14):
        page.mouse.move(middle := (left + right) / 2, box["y"] + 100)
        if (shown := float(tooltip.locator("strong").inner_text().split(": ")[1])) == at:
            return lines_of(tooltip)
        left, right = (middle, right) if shown < at else (left, middle)
    raise AssertionError(f"The chart has no reading at {at}.")


def lines_of(tooltip):
    return dict(zip(tooltip.locator("dt").all_inner_texts(), tooltip.locator("dd").all_inner_texts(), strict=True))
