"""Use the pages of `dcspwb explain` in a real browser, and hold what they show to the simulation.

Usage: check_browser.py [FOLDER], which gets the pages and their screenshots. It needs Playwright, and Chromium on the
PATH or in the variable CHROMIUM.
"""

import json
import os
import shutil
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

from dcspwb_bench.cli import main
from dcspwb_env import Instance, Simulation, View, open_source

MARKUP = "</script><img src=x onerror=alert(1)>"
PAGES = {  # The source, the policy and the reference
    "paper": ("paper-1", "pgda", "planner:budget=600"),
    "shift": ("challenge-shift", "pgda", "edd"),
    "paint": ("paint-shop", "random", "pgda"),
    "return-lane": ("return-lane", "random", "pgda"),
    "many-lanes": ("random-access", "gda", "pgda"),
    "markup": ("markup.json", "fifo", "pgda"),
}
WIDTHS = 1280, 390
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
LANES = """panel => [...panel.querySelectorAll('.lanes:not(.returning) .track')]
    .map(track => [...track.children].map(car => Number(car.dataset.car)))"""


def write_markup_day() -> None:
    cars = [
        {"id": f"{MARKUP}{n}", "options": [MARKUP] * (n % 5 < 2), "colour": MARKUP + "ab"[n % 2]} for n in range(30)
    ]
    day = {"name": MARKUP, "rules": [{"name": MARKUP, "ratio": "1/2"}], "cars": cars}
    Path("markup.json").write_text(json.dumps(day))


def view_after(day: Instance, actions: list[int]) -> View:
    simulation = Simulation(day)
    for action in actions:
        simulation.step(action)
    return simulation.view()


def check_moment(page: Page, day: Instance, runs: list[dict], count: int) -> None:
    """Both panels show the lanes just before the next release, and the net just after the last."""
    expect(page.locator("#count")).to_have_text(f"{count:,} of {len(day.cars):,} cars released")
    for panel, run in zip(page.locator(".panel").all(), runs, strict=True):
        actions = run["actions"]
        releases = [step for step, action in enumerate(actions) if action // day.plant.buffer.lanes == 1]
        assert panel.evaluate(LANES) == view_after(day, actions[: [*releases, len(actions)][count]]).lane_positions
        net = view_after(day, actions[: releases[count - 1] + 1]).objective["net"] if count else 0
        shown = float(panel.locator("h3 span").inner_text().split()[0].replace(",", ""))
        assert abs(shown - net) < 0.0051, (shown, net)


def check_page(page: Page, day: Instance) -> None:
    data, cars = json.loads(page.locator("#data").text_content()), len(day.cars)
    runs, slider = data["runs"], page.locator("#position")
    check_moment(page, day, runs, 0)
    page.click("#forward")
    for key, count in ("ArrowRight", 2), ("Shift+ArrowRight", 12), ("End", cars), ("ArrowLeft", cars - 1), ("Home", 0):
        page.keyboard.press(key)
        check_moment(page, day, runs, count)
    slider.click()  # At its middle
    check_moment(page, day, runs, middle := int(slider.input_value()))
    assert abs(middle - cars / 2) <= 1 + cars / 100
    page.keyboard.press("ArrowLeft")
    check_moment(page, day, runs, middle - 1)
    page.keyboard.press("Space")
    expect(slider).not_to_have_value(str(middle - 1))
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Play")
    page.click("#chart")
    assert 0.35 < int(slider.input_value()) / cars < 0.55
    for menu in "#part", "#marks":
        page.select_option(menu, index=page.locator(f"{menu} option").count() - 1)
        page.select_option(menu, index=0)
    page.locator(".car").first.click()
    expect(page.locator("#car")).to_contain_text("arrival position")
    for index, decision in enumerate(data["decisions"]):
        page.click(f'[data-decision="{index}"]')
        before = view_after(day, runs[0]["actions"][: decision["step"]])
        assert page.locator(".panel").first.evaluate(LANES) == before.lane_positions
        assert int(slider.input_value()) == before.released
        expect(page.locator(".next").first).to_contain_text("would")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page is wider than the window"
    assert not page.locator("img").count()


def check_all() -> None:
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        sys.exit("Chromium is not on the PATH; install it, or name it in the variable CHROMIUM")
    write_markup_day()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        for name, (source, policy, against) in PAGES.items():
            file = Path(f"{name}.html").resolve()
            file.unlink(missing_ok=True)
            with suppress(SystemExit):
                main(["explain", source, "--policy", policy, "--against", against, "--rollouts=96", f"--out={file}"])
            for width in WIDTHS:
                page, events = browser.new_page(viewport={"width": width, "height": 900}, offline=True), []
                for event in "pageerror", "console", "dialog", "request":
                    page.on(event, lambda what, events=events: events.append(getattr(what, "url", what)))
                page.goto(file.as_uri())
                check_page(page, open_source(source).draw(0))
                assert events == [file.as_uri()], events
                page.screenshot(path=f"{name}-{width}.png", full_page=True)
                page.close()


folder = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp())
folder.mkdir(parents=True, exist_ok=True)
with chdir(folder):
    check_all()
print(f"All pages work. Look at the screenshots in {folder}")
