"""From a changed guess in the browser to its answer on the screen. It needs Chromium."""

import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator

from playwright.sync_api import sync_playwright

import designplanner as dp
from benchmarks.timing import Row, fastest
from designplanner.app.examples import FIRST
from designplanner.app.limits import TYPING_SECONDS

_CHANGE = """value => new Promise((done) => {
    const step = document.querySelector(".step");
    const field = step.querySelector("[name=effect_targeted]");
    const start = performance.now();
    new MutationObserver(() => {
        if (step.dataset.state === "answered") done((performance.now() - start) / 1000);
    }).observe(step, {attributeFilter: ["data-state"]});
    field.value = value;
    field.dispatchEvent(new Event("input", {bubbles: true}));
})"""


def measure() -> Iterator[Row]:
    if not (chromium := shutil.which("chromium")):
        return
    command = [sys.executable, "-m", "designplanner", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(executable_path=chromium).new_page()
                page.goto(server.stdout.readline().split()[-1])
                on_page, in_python = [], []
                for effect in (0.16, 0.17, 0.18, 0.19, 0.2):
                    page.wait_for_selector(".step[data-state=done]")
                    options = {**FIRST.options, "effect_targeted": effect}
                    in_python += fastest(lambda options=options: dp.plan(**options), repeats=1)
                    on_page.append(page.evaluate(_CHANGE, effect) - TYPING_SECONDS)
        finally:
            server.send_signal(signal.SIGINT)
    what = "a changed guess on the page, after the pause for typing, against the call in Python"
    yield what, min(on_page), min(in_python), "s", "<= 2"
