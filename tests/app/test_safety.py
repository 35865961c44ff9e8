"""The page's own server: whom it answers, what it takes, and what it leaves behind."""

import http.client
import sys
import time
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from designplanner.app import limits
from designplanner.core.limits import MAX_REPLICATES
from tests.app.conftest import serving
from tests.helpers import people, refusal


def status(server, method="GET", path="/", body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(server.address).netloc, timeout=60)
    connection.request(method, path, body, {k.replace("_", "-"): x for k, x in headers.items()})
    return connection.getresponse().status


def soon(holds):
    deadline = time.monotonic() + 30
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.05)
    return holds()


def jobs(server):
    """They are the children of the process that forks them."""
    return [
        job for child in psutil.Process(server.process.pid).children() for job in child.children()
    ]


def test_it_answers_only_to_its_own_name_and_origin(server):
    own = server.address.rstrip("/")
    assert urlsplit(own).hostname == "127.0.0.1"
    assert status(server) == status(server, Origin=own) == 200
    assert status(server, Host="other.example") == 403
    assert status(server, Origin="http://other.example") == status(server, Origin="null") == 403
    assert status(server, Origin="http://127.0.0.1:1") == 403
    socket = own.replace("http", "ws") + "/websocket/"
    with pytest.raises(InvalidStatus, match="403"):
        connect(socket, origin="http://other.example")
    with connect(socket, origin=own) as allowed:
        assert "sessionId" in allowed.recv()


def test_it_loads_nothing_from_outside(visit, server):
    visitor = visit()
    assert all(each.startswith((server.address, "data:")) for each in visitor.requests)


def test_an_oversized_upload_is_refused_whatever_size_it_declares(visit, server, tmp_path):
    visitor = visit()
    path = "/" + visitor.page.evaluate(
        """() => new Promise((done) => Shiny.shinyapp.makeRequest(
            "uploadInit", [[{name: "a.csv", size: 10, type: ""}]], (x) => done(x.uploadUrl)))"""
    )
    assert status(server, "POST", path, Content_Length=str(limits.UPLOAD_BYTES + 1)) == 413
    chunks = (bytes(limits.MB) for _ in range(limits.UPLOAD_BYTES // limits.MB + 1))
    assert status(server, "POST", path, chunks) == 413

    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.UPLOAD_BYTES + 1)
    visitor.fill({"What do you know?": "from-pilot"})
    visitor.wait("waiting")
    visitor.page.locator("#plan_pilot").set_input_files(large)
    assert "over 200 MB" in visitor.step.locator(".error").inner_text()


def test_a_browser_cannot_name_a_file_on_the_server(visit, tmp_path):
    (own := tmp_path / "private.csv").write_text("secret\n1\n")
    visitor = visit()
    sent = [{"name": "a.csv", "size": 1, "type": "", "datapath": str(own)}]
    visitor.page.evaluate("sent => Shiny.setInputValue('plan_pilot', sent)", sent)
    visitor.wait("error")
    assert own.exists()


def test_visitors_files_stay_apart_and_go_when_they_do(visit, server, tmp_path):
    rows = people(np.random.default_rng(0), 50).rename(columns={"x": "confidential"})
    rows.to_csv(path := tmp_path / "of-the-first.csv", index=False)
    first, second = visit(), visit()
    for each in (first, second):
        each.fill({"What do you know?": "from-pilot"})
    first.upload("Earlier data", path)
    first.pick("Outcome column", "confidential")
    second.wait("waiting")
    assert not {"confidential", path.stem} & {*second.page.content().replace(".", " ").split()}
    (kept,) = server.folder.rglob(path.name)
    first.page.close()
    assert soon(lambda: not kept.parents[1].exists())


@pytest.mark.parametrize("how", ["cancel", "leave"])
def test_slow_work_shows_progress_holds_nobody_up_and_stops(visit, server, how):
    visitor = visit()
    visitor.go_to("Simulate")
    visitor.fill({"Replicates": MAX_REPLICATES})
    visitor.press("Simulate")
    visitor.page.wait_for_function(
        "() => document.querySelector('[data-step=simulate] progress').value > 0"
    )
    (job,) = jobs(server)
    assert "1,399" in visit().text("answer")
    assert job.is_running()
    if how == "cancel":
        visitor.press("Cancel")
        visitor.wait("stopped")
    else:
        visitor.page.close()
    assert soon(lambda: not job.is_running())


def test_another_address_warns_and_nothing_is_left_behind(tmp_path):
    with serving(tmp_path, "--host", "0.0.0.0") as running:
        assert status(running) == 200
        assert status(running, Host="other.example") == 403
    assert "no login" in running.log.read_text()
    assert running.process.returncode == 0


def test_without_shiny_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert "'app' extra" in refusal("app")
