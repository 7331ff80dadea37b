"""What the explorer's tests share: small models, a server on a real socket, and ways to ask it."""

import http.client
import json
import threading
from contextlib import contextmanager

import matplotlib
import pytest

from continuation import budget, progress
from continuation.view.explorer import answers, server
from continuation.view.explorer.shelf import shelf

#: Folds at r = ±2 (a/3)^1.5. The eigenvalue is a - 3 x^2.
CUSP = '[parameters]\nr = 0.5\na = 3\n[equations]\nx = "r + a*x - x^3"\n'
#: Cycles of radius sqrt(r) and period 2 pi / w.
HOPF = """[parameters]\nr = 0.5\nw = 2\n[equations]
x = "r*x - w*y - x*(x^2 + y^2)"\ny = "w*x + r*y - y*(x^2 + y^2)"\n"""
#: R0 = beta total_S / 2.
CLOSED = """nonnegative = true\ninfected = ["I"]\n[parameters]\nbeta = 0.5\n[equations]
S = "2*I - beta*S*I"\nI = "beta*S*I - 2*I"\n[start]\nS = 9\nI = 1\n"""
MARKUP = "<img src=x onerror=alert(1)>"
ENTRIES, FIRST = shelf("sivs")
SIVS = ENTRIES[FIRST].text
BUNDLED = {entry.name: entry.text for entry in ENTRIES}
#: total_S follows n, which does nothing else.
FOLLOWING = CLOSED.replace("beta = 0.5", "beta = 0.5\nn = 9").replace("S = 9", 'S = "n"')
#: The origin and a cycle of radius sqrt(1 + sqrt(1 + r)) are both stable for -1 < r < 0.
BISTABLE = """[parameters]\nr = -0.5\n[definitions]\nq = "x^2 + y^2"\n[equations]
x = "x*(r + 2*q - q^2) - y"\ny = "y*(r + 2*q - q^2) + x"\n"""
LOGISTIC = "[parameters]\nr = 3\n[equations]\nx(t+1) = r*x*(1 - x)"
FORCED = '[parameters]\na = 1\n[equations]\nx = "a*cos(t) - x"'


def span(name, low, high):
    return {"name": name, "low": str(low), "high": str(high)}


@contextmanager
def serving(port=0):
    matplotlib.use("agg")
    running = server.server({"models": [entry._asdict() for entry in ENTRIES], "first": FIRST})
    with server.listen(port) as listener:
        thread = threading.Thread(target=running.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            running.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def port():
    with serving() as number:
        yield number


@pytest.fixture
def slow_cycles(monkeypatch):
    """Cycles report "Held up" until this event is set, or they are stopped. It has the `calls` for them."""
    release = threading.Event()
    release.calls = []

    def held(question):
        if question.flag("cycles"):
            release.calls.append(question)
            while not (release.wait(0.01) or budget.stopping.is_set()):
                progress.report("Held up")
        return answers.diagram(question)

    monkeypatch.setitem(answers.ANSWERS, "diagram", held)
    yield release
    release.set()


def request(port, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
    headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, headers | {"Connection": "close"})
    return connection.getresponse()


def reply(port, what, **question):
    return json.loads(request(port, f"/ask/{what}", json.dumps(question)).read().splitlines()[-1])


def ask(port, what, **question):
    last = reply(port, what, **question)
    assert "answer" in last, last
    return last["answer"]
