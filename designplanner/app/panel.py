"""One step of one visitor's page: it hears the form, runs the work, and says what to show."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from designplanner.api.results import Plan
from designplanner.api.study_file import LEFT_OUT
from designplanner.app import choices, jobs
from designplanner.app.call import Call
from designplanner.app.form import Form, filled
from designplanner.app.labels import SET_BY, in_labels, quoted
from designplanner.app.steps import Download, Step
from designplanner.app.visitor import Visitor
from designplanner.app.worker import Workers, failure
from designplanner.core.columns import Reading
from designplanner.core.errors import InputError
from designplanner.core.words import listed
from designplanner.data.settings import read_study
from designplanner.options import Verb

_OTHER_KIND = {
    "a-number": "In the file the outcome is a number, and the plan is for that.",
    "an-event": "In the file the outcome is an event, and the plan is for that.",
}
_NO_PLAN = "Step 1 has no plan yet. Make one there, or choose a plan file."


@dataclass
class Panel:
    step: Step
    visitor: Visitor
    workers: Workers
    tell: Callable[[dict[str, Any]], Awaitable[None]]  # the browser
    # Step 1 passes its plan on, or None while it has none.
    on_plan: Callable[[Path | None], Awaitable[None]] | None = None

    typed: Mapping[str, Any] | None = None
    revision: int = 0  # of the form, by which the browser knows an answer to older inputs
    uploads: dict[str, Path] = field(default_factory=dict)
    made_plan: Path | None = None
    call: Call | None = None
    # The folder of the last run, and whether that run is whole and its inputs are the present ones.
    folder: Path | None = None
    is_current: bool = False
    _tasks: dict[str, asyncio.Task[None]] = field(default_factory=dict)
    _previewed: object = None
    _answered: object = None
    _loaded: tuple[Path, Plan] | None = None

    async def show(self, **parts: Any) -> None:
        await self.tell({"step": self.step.name, "revision": self.revision, **parts})

    async def fail(self, error: Exception | Mapping[str, Any], *, at: str | None = None) -> None:
        report = failure(error) if isinstance(error, Exception) else error
        text = in_labels(self.visitor.without_paths(report["error"]))
        remarks = [{"fields": _fields_of([at] if at else report["options"]), "text": text}]
        await self.show(
            **({"notice": text} if at else {"state": "error", "status": text}), errors=remarks
        )

    # What the browser says

    async def heard(self, revision: int, typed: Mapping[str, Any]) -> None:
        self.revision, self.typed = revision, typed
        await self.refresh()

    async def took(self, name: str, path: Path | None) -> None:
        """A file, or None to do without the one that it has."""
        if old := self.uploads.pop(name, None):
            await self.stop()
            self.visitor.discard(old.parent)
        if path is not None:
            self.uploads[name] = path
        await self.refresh()

    async def open_study(self, path: Path) -> None:
        """The files that it names are on the visitor's own computer, so they are only asked for."""
        try:
            options, _ = read_study(path)
            files = [x for x in options if x in self.step.files and isinstance(options[x], str)]
            typed = filled(self.step, options, files)
        except InputError as error:
            await self.fail(error, at="study")
            return
        finally:
            self.visitor.discard(path.parent)
        used = {
            *Form(self.step, typed, frozenset(files)).shown,
            *files,
            *SET_BY,
            "summary",
            *LEFT_OUT,
        }
        notice = f"Opened {path.name}."
        for name in files:
            notice += f" Upload {Path(options[name]).name} as {quoted(name)}."
        if unused := [name.replace("_", "-") for name in options if name not in used]:
            notice += f" These are not in use here: {listed(unused)}."
        await self.fill(typed, {}, notice)

    async def fill(self, typed: Mapping[str, Any], uploads: dict[str, Path], notice: str) -> None:
        """The browser then sends the form, as if it had been typed."""
        await self.stop()
        for path in self.uploads.values():
            self.visitor.discard(path.parent)
        self.uploads = uploads
        await self.show(fill=typed, notice=notice)

    async def cancel(self) -> None:
        await self.stop()
        await self.show(state="stopped", status="Cancelled.")

    # The form

    def _plan(self, path: Path | None) -> Plan | None:
        if path is None:
            return None
        if self._loaded is None or self._loaded[0] != path:
            self._loaded = path, Plan.load(path)
        return self._loaded[1]

    def _plan_file(self) -> Path | None:
        under = Form(self.step, self.typed or {}).answer("under")
        return {"made": self.made_plan, "uploaded": self.uploads.get("plan")}.get(under)

    def _form(self) -> Form:
        known = set(self.uploads)
        with suppress(InputError):  # which the work itself will report
            if plan := self._plan(self._plan_file()):
                facts = {
                    "has-looks": plan.looks,
                    "learned": plan.learning,
                    "has-prices": plan.goal.prices,
                }
                known |= {name for name, is_so in facts.items() if is_so}
        return Form(self.step, self.typed or {}, frozenset(known))

    def _call(self, form: Form) -> Call:
        files = {name: self.uploads[name] for name in form.files if name in self.uploads}
        if plan := self._plan_file():
            files["plan"] = plan
        outs = {Verb.PLAN: "plan", Verb.REESTIMATE: "amended", Verb.EVALUATE: "results"}
        out = outs.get(self.step.verb, "")
        if self.step.verb is Verb.ASSIGN:
            out = f"{'list' if 'roster' in form.files else 'schedule'}.{form.answer('format')}"
        return Call(self.step.name, form.options, files, out)

    def _waiting_for(self, form: Form) -> str | None:
        if form.answer("under") == "made" and self.made_plan is None:
            return _NO_PLAN
        lacking = [x for x in form.files if x not in self.uploads and x not in self.step.optional]
        if lacking:
            return f"Choose a file under {quoted(lacking[0])}."
        fields = [
            " or ".join(quoted(x) for x in names if x in form.first) for names in form.lacking
        ]
        return f"Fill in {listed(fields)}." if fields else None

    def _inputs(self, call: Call) -> object:
        """What an answer rests on. A plan that is made again is the same plan."""
        plan = (
            self._loaded
            and self._loaded[0] == call.files.get("plan")
            and self._loaded[1].fingerprint
        )
        return call.options, call.out, {**call.files, "plan": plan}

    async def refresh(self, *, asked: bool = False) -> None:
        """`asked` is for a step that waits for its button."""
        if self.typed is None:
            return
        await self.stop()
        form = self._form()
        self.call = call = self._call(form)
        if waiting := self._waiting_for(form):
            state = {"state": "waiting", "status": waiting}
        elif self.step.button and not asked and self._inputs(call) == self._answered:
            self.is_current = (
                True  # so a list that was drawn is not lost to a change that is undone
            )
            state = {"state": "done", "status": ""}
        elif self.step.button and not asked:
            state = {"state": "ready", "status": f"Press \u201c{self.step.button}\u201d."}
        else:
            state = {"state": "working", "status": "Working\u2026"}
        names = {name: path.name for name, path in self.uploads.items()}
        await self.show(
            **state, shown=form.shown, first=form.first, files=form.files, uploads=names
        )
        self._look_at(call)
        if state["state"] == "working":
            self._start("answer", self._answer(form, call))
        elif waiting != _NO_PLAN:  # which is so for a moment at every change to step 1
            await self._explain(form, call)

    async def _explain(self, form: Form, call: Call) -> None:
        texts = {"command": "", "python": ""}
        with suppress(InputError):
            texts = {"command": call.command(), "python": call.python()}
        plan = (
            self._loaded[1] if self._loaded and self._loaded[0] == call.files.get("plan") else None
        )
        can_tell = plan is not None or self.step.verb in (Verb.PLAN, Verb.EVALUATE)
        refused = choices.unavailable(form, call.files, plan) if can_tell else {}
        await self.show(text=texts, unavailable=refused)

    # The work

    def _start(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        async def guarded() -> None:
            try:
                await work
            except Exception as error:
                await self.fail(error)

        if earlier := self._tasks.get(name):
            earlier.cancel()
        self._tasks[name] = asyncio.create_task(guarded())
        self._tasks[name].add_done_callback(lambda _: work.close())  # if it never began

    async def stop(self, *names: str) -> None:
        self.is_current = False
        for name in names or ("answer",):
            if task := self._tasks.pop(name, None):
                task.cancel()
                await asyncio.wait([task])
        if self.on_plan:
            await self.on_plan(None)

    async def _answer(self, form: Form, call: Call) -> None:
        self.visitor.discard(self.folder)
        self._answered = None
        self.folder = folder = self.visitor.new_folder()
        async with aclosing(self.workers.reports(folder, jobs.answer, call, folder)) as reports:
            async for report in reports:
                if "error" in report:
                    await self.fail(report)
                    await self._explain(form, call)
                    return
                if "remarks" not in report:
                    await self.show(**report)
                    continue
                remarks = [{"fields": _fields_of(x), "text": text} for x, text in report["remarks"]]
                if self.on_plan and form.answer("measured") != report["measured"]:
                    remarks.append(
                        {"fields": ["measured"], "text": _OTHER_KIND[report["measured"]]}
                    )
                status = "Writing the documents\u2026" * bool(self.step.downloads)
                await self.show(
                    state="answered", status=status, html=report["html"], warnings=remarks
                )
                if self.on_plan:
                    (path := folder / "plan.json").write_text(report["plan"], "utf-8")
                    await self.on_plan(path)
                await self._explain(form, call)
        self.is_current, self._answered = True, self._inputs(call)
        ready = [each.file for each in self.step.downloads if self.file_of(each)]
        await self.show(state="done", status="", downloads=ready)

    def _look_at(self, call: Call) -> None:
        """At the data's first rows, if they or the way to read them have changed."""
        path = call.files.get(self.step.data)
        reading = {name: x for name, x in call.options.items() if name in Reading.model_fields}
        if (path, reading) != self._previewed:
            self._previewed = path, reading
            self._start("preview", self._preview(path, reading))

    async def _preview(self, path: Path | None, reading: dict[str, Any]) -> None:
        await self.show(html={"rows": ""}, columns=[], labels={})
        if path is None:
            return
        job = self.workers.reports(path.parent, jobs.first_rows, path, self.step.name, reading)
        async with aclosing(job) as reports:
            async for report in reports:
                await (
                    self.fail(report, at=self.step.data)
                    if "error" in report
                    else self.show(**report)
                )

    def file_of(self, download: Download) -> Path | None:
        """Never one from older inputs."""
        if not (self.is_current and self.folder and self.call):
            return None
        out = self.folder / self.call.out
        path = out / download.file if out.is_dir() else out.with_name(download.file + out.suffix)
        return path if path.is_file() else None


def _fields_of(options: Any) -> list[str]:
    return [SET_BY.get(name, name) for name in options]
