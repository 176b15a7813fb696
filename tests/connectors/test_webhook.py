import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from streamsc import StreamSC, streaming
from streamsc.connectors import webhook
from streamsc.errors import ConnectorError, ParameterError
from tests.support import read_csv

LINES = ["order accepted"] * 300 + ["disk is full", "order accepted", "certificate has expired"]


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = self.server.answer(body)
        if answer == "drip":
            for _ in range(40):
                time.sleep(0.05)
                self.wfile.write(b"H")
            return
        if answer == 200:
            self.server.taken.append((body["example"], self.headers))
        self.send_response(answer)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    for name, seconds in {"_DEADLINE": 0.3, "_FIRST_PAUSE": 0.01, "_LAST_WAIT": 0.6}.items():
        monkeypatch.setattr(webhook, name, seconds)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "app.log").write_text("\n".join(LINES) + "\n")
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as made:
        made.taken, made.answer, made.handle_error = [], lambda body: 200, lambda *_: None
        made.url = f"http://me:hunter2@127.0.0.1:{made.server_port}/hooks/hunter2"
        threading.Thread(target=made.serve_forever, args=[0.01], daemon=True).start()
        yield made
        made.shutdown()


def run(events, **options):
    return streaming.run("app.log", "out.csv", logs=True, events=events, **options)


def examples(server):
    return [example for example, _ in server.taken]


def test_each_event_is_posted_in_order_and_not_again_by_the_next_run(server):
    for _ in range(2):
        run(server.url, state="s")
    assert examples(server) == [LINES[-3], LINES[-1]]
    headers = [each for _, each in server.taken]
    assert headers[0]["Authorization"] == "Basic bWU6aHVudGVyMg=="
    assert headers[0]["Idempotency-Key"] != headers[1]["Idempotency-Key"]


@pytest.mark.parametrize("trouble", [500, 302, "drip"])
def test_a_failed_attempt_is_made_again(server, trouble):
    answers = [trouble]
    server.answer = lambda body: answers.pop() if answers else 200
    run(server.url)
    assert examples(server) == [LINES[-3], LINES[-1]]


@pytest.mark.parametrize("trouble", [503, "drip"])
def test_a_dead_receiver_stops_no_labels_and_loses_no_event(server, trouble, caplog, tmp_path):
    server.answer = lambda body: trouble
    run(server.url, state="s")
    assert len(read_csv("out.csv")) == StreamSC.load("s").n_seen == len(LINES) and not server.taken
    assert "2 events wait" in caplog.text and "hunter2" not in caplog.text
    server.answer = lambda body: 200
    run(server.url + "-new", state="s")
    assert examples(server) == [LINES[-3], LINES[-1]]


def test_events_that_were_not_taken_go_to_the_next_sink(server, tmp_path):
    server.answer = lambda body: 400 if body["example"] == LINES[-3] else 200
    run(server.url, state="s")
    assert examples(server) == [LINES[-1]]
    run("events.jsonl", state="s")
    assert json.loads((tmp_path / "events.jsonl").read_text())["example"] == LINES[-3]


def test_with_no_state_the_events_that_were_not_taken_are_logged(server, caplog):
    server.answer = lambda body: 503
    with pytest.raises(ConnectorError, match="did not take 2 events"):
        run(server.url)
    assert len(read_csv("out.csv")) == len(LINES) and LINES[-1] in caplog.text


@pytest.mark.parametrize("address", ["https://", "http://127.0.0.1:port/", "http://127.0.0.1/a b"])
def test_an_address_that_cannot_be_one_is_refused(address):
    with pytest.raises(ParameterError, match="https://host/path"):
        webhook.Webhook(address)
