"""Uses the page as a person would: by its labels, and by what it shows."""

import re

from playwright.sync_api import expect

PATIENCE = 90_000  # milliseconds


class Visitor:
    def __init__(self, page, address, folder):
        self.page, self.folder, self.faults, self.requests = page, folder, [], []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda said: said.type == "error" and self.faults.append(said.text))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(address)
        self.wait()

    @property
    def step(self):
        return self.page.locator(".step:visible")

    def go_to(self, title):
        self.page.get_by_role("tab", name=title).click()

    def wait(self, state="done"):
        settled = re.compile(f"^({state}|error)$")
        expect(self.step).to_have_attribute("data-state", settled, timeout=PATIENCE)
        assert self.step.get_attribute("data-state") == state, self.status

    @property
    def status(self):
        return self.step.locator(".status").inner_text()

    def field(self, label):
        """It is opened, if it lies under a heading."""
        control = self.step.get_by_label(label, exact=True)
        control.evaluate("each => each.closest('details')?.setAttribute('open', '')")
        return control

    def beside(self, label):
        return self.field(label).locator("xpath=ancestor::*[@data-field]").locator(".remarks")

    def fill(self, values):
        for label, value in values.items():
            control = self.field(label)
            if isinstance(value, bool):
                control.set_checked(value)
            elif control.evaluate("each => each.tagName") == "SELECT":
                control.select_option(value)
            else:
                control.fill(str(value))

    def pick(self, label, value):
        self.field(label)
        self.step.get_by_label(f"Pick for: {label}", exact=True).select_option(value)

    def press(self, text):
        self.step.get_by_role("button", name=text, exact=True).click()

    def example(self, title):
        before = self.step.locator(".notice").inner_text()
        self.press(title)
        expect(self.step.locator(".notice")).not_to_have_text(before)
        self.wait()

    def upload(self, label, path):
        field = self.step.locator(".file", has=self.page.get_by_text(label, exact=True))
        field.evaluate("each => each.closest('details')?.setAttribute('open', '')")
        field.locator("[type=file]").set_input_files(path)
        said = self.step.locator(".notice") if "study" in label else field.locator(".name")
        expect(said).to_contain_text(path.name, timeout=PATIENCE)

    def download(self, text):
        link = self.step.locator("a", has_text=re.compile(f"^\\s*{text}\\s*$"))
        link.evaluate("each => each.closest('details')?.setAttribute('open', '')")
        with self.page.expect_download() as started:
            link.click()
        started.value.save_as(path := self.folder / started.value.suggested_filename)
        return path

    def text(self, name):
        return self.step.locator(f"[data-text={name}], [data-html={name}]").text_content()
