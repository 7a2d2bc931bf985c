import shutil
from contextlib import contextmanager

import pytest

import gridstudy as gs
from tests.nets import with_load
from tests.reporting.pages import NAME, named_net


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


@contextmanager
def watched(browser):
    """Opens files, and fails if a page logs anything, opens a dialog or asks for anything else."""
    context, complaints = browser.new_context(offline=True, viewport={"width": 1100, "height": 1000}), []

    def opened(path, ready="#map path"):
        page = context.new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, complaints.append)
        page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector(ready, state="attached")
        return page

    yield opened
    context.close()
    assert not complaints


@pytest.fixture
def open_report(browser):
    with watched(browser) as opened:
        yield opened


@pytest.fixture(scope="session")
def repair_page(browser, repair_report):
    with watched(browser) as opened:
        yield opened(repair_report, "body.drawn")


@pytest.fixture
def page(repair_page):
    """The report of `repair`, which is opened once, with its map put back as it was."""
    for button in ("#after", "#course-close", "#zoom-reset"):
        repair_page.dispatch_event(button, "click")
    repair_page.select_option("#view", "intact")
    repair_page.select_option("#bus-colour", "none")
    repair_page.check("#arrows")
    return repair_page


@pytest.fixture(scope="session")
def repair():
    """Loads of 30, 100 and 48 MW. Before, the two lines of 60 MVA carry it all; after, no more than one can."""
    study = with_load(named_net(), [30, 100, 48])
    secured = gs.secure(gs.dispatch(study.with_features(gs.Contingencies())))
    before = gs.verify(gs.dispatch(study), outages="all")
    return {"result": secured, "check": gs.verify(secured, outages="all"), "before": before}


@pytest.fixture(scope="session")
def repair_report(repair, tmp_path_factory):
    gs.report(**repair, path=(path := tmp_path_factory.mktemp("repair") / "report.html"), title=NAME)
    return path


@pytest.fixture
def report_of(tmp_path):
    def written(result, **arguments):
        gs.report(result, tmp_path / "report.html", **arguments)
        return tmp_path / "report.html"

    return written
