"""Chromium, with everything that a page does wrong written down."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.outside import program

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@contextmanager
def browser_page(**options):
    """A page, and a list of its errors and of its requests that would leave the machine."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        page, faults = browser.new_page(**options), []
        page.set_default_timeout(90_000)

        def keep_local(route):
            if route.request.url.startswith(("http://127.0.0.1:", "file:", "data:")):
                route.continue_()
            else:
                faults.append(f"asked for {route.request.url}")
                route.abort()

        page.route("**/*", keep_local)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        yield page, faults
        browser.close()
