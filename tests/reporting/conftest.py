import shutil

import pytest


@pytest.fixture(scope="session")
def browser():
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if executable is None:
        pytest.skip("needs Chromium on PATH")
    driver = pytest.importorskip("playwright.sync_api", reason="needs playwright, from the test extra")
    # The browser's own background services must not reach out either.
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with driver.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser):
    """Opens a file. The test fails if the page logs anything, opens a dialog or asks for anything else."""
    context, complaints = browser.new_context(offline=True, viewport={"width": 1100, "height": 1400}), []

    def opened(path):
        page = context.new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, complaints.append)
        page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#network")
        return page

    yield opened
    context.close()
    assert not complaints
