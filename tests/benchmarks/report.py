"""The report of a day with N-1 at 1,354 buses: its size, and the times to write it, to open it and to pan its map."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandapower.networks as pn
from playwright.sync_api import sync_playwright

import gridstudy as gs
from tests.benchmarks.common import daily_curve, hush, print_row, timed

REPEATS, DRAG_STEPS = 3, 120
RECORD_FRAMES = """() => {
  window.frameTimes = [];
  const record = (time) => { frameTimes.push(time); requestAnimationFrame(record); };
  requestAnimationFrame(record);
}"""
REDRAW_MS = """async () => {
  const [slider, start] = [document.getElementById("period"), performance.now()];
  for (let step = 0; step < 24; step++) {
    slider.value = step;
    slider.dispatchEvent(new Event("input"));
    await new Promise(requestAnimationFrame);
  }
  return (performance.now() - start) / 24;
}"""


def checked_day():
    """The net's own set points, all scaled by one daily curve."""
    curve = daily_curve()
    profiles = {(element, "scaling"): 0.6 + 0.4 * curve / curve.max() for element in ("load", "gen", "sgen")}
    return gs.verify(gs.Study(pn.case1354pegase(), profiles), outages="all")


def opening_s(browser, path):
    """Until the map is drawn, and until every chart is."""
    page, seconds = browser.new_page(), []
    page.goto(path.as_uri(), wait_until="commit")
    for selector in ("#map path", "body.drawn"):
        page.wait_for_function("selector => Boolean(document.querySelector(selector))", arg=selector)
        seconds.append(page.evaluate("performance.now()") / 1000)
    page.close()
    return seconds


def panning_frames_ms(page):
    page.locator("#frame").scroll_into_view_if_needed()
    box = page.locator("#frame").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.evaluate(RECORD_FRAMES)
    page.mouse.move(box["x"] + 700, box["y"] + 400, steps=DRAG_STEPS)
    page.mouse.up()
    return np.diff(page.evaluate("frameTimes"))


def main():
    hush()
    check = checked_day()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder) / "report.html"
        write_s = timed(lambda: gs.report(check, path))[1]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        map_s, charts_s = np.median([opening_s(browser, path) for _ in range(REPEATS)], axis=0)
        page = browser.new_page(viewport={"width": 1280, "height": 1000})
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn")
        print_row("Figure", "Value")
        print_row("Outages checked", len(check.outages))
        print_row("Outages on the map", page.locator("#view option", has_text="Without").count())
        print_row("Size, MB", path.stat().st_size / 1e6)
        print_row("Writing, s", write_s)
        print_row("Opening until the map works, s", map_s)
        print_row("Opening until every chart is drawn, s", charts_s)
        print_row("Change of period, ms", float(page.evaluate(REDRAW_MS)))
        frames_ms = panning_frames_ms(page)
        print_row("Frame while panning, median, ms", np.median(frames_ms))
        print_row("Frame while panning, 95th percentile, ms", np.percentile(frames_ms, 95))


if __name__ == "__main__":
    main()
