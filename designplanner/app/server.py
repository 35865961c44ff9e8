"""Joins a visitor's browser to their panels."""

from __future__ import annotations

import shutil
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from shiny import Inputs, Outputs, Session, reactive, render

from designplanner.app import page
from designplanner.app.examples import EXAMPLES
from designplanner.app.panel import Panel
from designplanner.app.steps import PLAN, STEPS, Download
from designplanner.app.visitor import Visitor
from designplanner.app.worker import Workers
from designplanner.core.errors import InputError

_DOWNLOAD = getattr(render, "download_button", render.download)  # renamed in Shiny 1.8


class Visit:
    """Nothing slow happens here, since all visitors share the lock under which Shiny calls it."""

    def __init__(self, session: Session, workers: Workers) -> None:
        self.session, self.visitor = session, Visitor()
        tell = partial(session.send_custom_message, "show")
        self.panels = {name: Panel(x, self.visitor, workers, tell) for name, x in STEPS.items()}
        self.panels[PLAN.name].on_plan = self._pass_on

    async def _pass_on(self, plan: Path | None) -> None:
        for panel in self.panels.values():
            if "under" in panel.step.questions and panel.made_plan != plan:
                panel.made_plan = plan
                if (panel.typed or {}).get("under") == "made":
                    await panel.refresh()

    def listen(self, inputs: Inputs, outputs: Outputs) -> None:
        for panel in self.panels.values():
            step = panel.step
            self._on(inputs[page.own(step, "form")], panel, self._form)
            self._on(inputs[page.own(step, "action")], panel, self._action)
            for name in (*step.files, "study"):
                self._on(inputs[page.own(step, name)], panel, partial(self._upload, name))
            offered = {x.file: partial(_made, panel, x) for x in step.downloads}
            offered |= {page.STUDY: partial(_study, panel), page.DATA: partial(_data, panel)}
            for file, find in offered.items():
                _offer(outputs, page.download_id(step, file), find)

    @staticmethod
    def _on(value: Any, panel: Panel, handle: Callable[[Panel, Any], Awaitable[None]]) -> None:
        @reactive.effect
        @reactive.event(value)
        async def _() -> None:
            try:
                await handle(panel, value())
            except Exception as error:  # which would close the page
                await panel.fail(error)

    @staticmethod
    async def _form(panel: Panel, sent: dict[str, Any]) -> None:
        await panel.heard(int(sent["revision"]), dict(sent["typed"]))

    async def _action(self, panel: Panel, sent: dict[str, Any]) -> None:
        match sent["action"].partition(":")[::2]:
            case "run", _:
                await panel.refresh(asked=True)
            case "cancel", _:
                await panel.cancel()
            case "remove", name:
                await panel.took(name, None)
            case "example", name:
                example, uploads = EXAMPLES[name], {}
                if example.file:
                    uploads[PLAN.data] = self.visitor.new_file(example.file)
                    uploads[PLAN.data].write_text(example.data(), "utf-8", newline="")
                await panel.fill(example.typed, uploads, example.notice)

    async def _upload(self, name: str, panel: Panel, sent: list[dict[str, Any]]) -> None:
        source = Path(sent[0]["datapath"])
        # A browser can send any value for an input, and so could name any file on the server.
        if not _is_upload(self.session, source):
            raise InputError("That file was not uploaded.", code="unreadable-file", options=(name,))
        path = Path(shutil.move(source, self.visitor.new_file(str(sent[0]["name"]))))
        await (panel.open_study(path) if name == "study" else panel.took(name, path))

    async def end(self) -> None:
        for panel in self.panels.values():
            panel.on_plan = None
            await panel.stop("answer", "preview")
        self.visitor.leave()


def _is_upload(session: Any, path: Path) -> bool:
    """Whether it lies in the folder where Shiny keeps this session's uploads."""
    return path.resolve().is_relative_to(Path(session._file_upload_manager._basedir).resolve())


_Found = tuple[str, bytes] | None


def _read(path: Path | None) -> _Found:
    return (path.name, path.read_bytes()) if path else None


def _made(panel: Panel, download: Download) -> _Found:
    return _read(panel.file_of(download))


def _data(panel: Panel) -> _Found:
    return _read(panel.uploads.get(panel.step.data))


def _study(panel: Panel) -> _Found:
    with suppress(InputError):
        return (page.STUDY, panel.call.study_file().encode()) if panel.call else None
    return None


def _offer(outputs: Outputs, name: str, find: Callable[[], _Found]) -> None:
    def found() -> tuple[str, bytes]:
        return find() or ("not-ready.txt", b"The inputs have changed, so this is not ready.\n")

    def content() -> Iterator[bytes]:
        yield found()[1]

    content.__name__ = name  # Shiny 1.6 serves a download under its function's name
    download = _DOWNLOAD(
        content, filename=lambda: found()[0], media_type="application/octet-stream"
    )
    outputs(id=name, suspend_when_hidden=False)(download)


def serving(workers: Workers, uploaded: Counter[str]) -> Callable[[Inputs, Outputs, Session], None]:
    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        visit, uploaded[session.id] = Visit(session, workers), 0
        visit.listen(inputs, outputs)

        async def end() -> None:
            del uploaded[session.id]
            await visit.end()

        session.on_ended(end)

    return server
