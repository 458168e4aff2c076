import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from twostars.data import fred as fred_client
from twostars.runtime.files import shipped

KEY = "0123456789abcdef0123456789abcdef"


class FakeFred(ThreadingHTTPServer):
    """Answers as FRED's observations endpoint does, after playing the replies in `script`."""

    daemon_threads = True
    key = KEY

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.series = {}  # by id, or by (id, vintage): {day: value}
        self.script = []  # each a function of the handler, or None to answer properly
        self.requests = []

    def serve_shipped_us(self):
        table = pd.read_csv(shipped("data/us.csv"), index_col=0)
        days = pd.PeriodIndex(table.index, freq="Q").start_time.strftime("%Y-%m-%d")
        self.series |= {name: dict(zip(days, table[name], strict=True)) for name in table}

    def handle_error(self, request, client_address):
        """A client that has timed out closes its end."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.requests.append(query)
        if self.server.script and (reply := self.server.script.pop(0)):
            return reply(self)
        if query["api_key"] != KEY:
            return self.refuse(400, "Bad Request.  The value for variable api_key is not valid.")
        name, vintage = query["series_id"], query.get("realtime_start")
        if name not in self.server.series:
            return self.refuse(400, "Bad Request.  The series does not exist.")
        if vintage and (name, vintage) not in self.server.series:
            return self.refuse(400, "Bad Request.  The series does not exist in ALFRED.")
        return self.send(200, self.xml(self.server.series[(name, vintage) if vintage else name]))

    def xml(self, values, count=None):
        rows = "".join(f'<observation date="{d}" value="{v}"/>' for d, v in values.items())
        return f'<observations count="{count or len(values)}">{rows}</observations>'

    def refuse(self, status, message, **headers):
        self.send(status, f'<error code="{status}" message="{message}"/>', **headers)

    def send(self, status, body, **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *args):
        pass


@pytest.fixture(scope="session")
def _server():
    server = FakeFred()
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


class Clock:
    """The client's view of time, in which a sleep is noted and takes none."""

    def __init__(self):
        self.sleeps = []

    def monotonic(self):
        return time.monotonic() + sum(self.sleeps)

    def sleep(self, seconds):
        self.sleeps.append(seconds)


@pytest.fixture(autouse=True)
def fred(_server, monkeypatch, tmp_path):
    """Every test talks to the loopback server and has an empty cache."""
    monkeypatch.setenv("TWOSTARS_FRED_URL", f"http://127.0.0.1:{_server.server_port}/fred")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("FRED_API_KEY", KEY)
    monkeypatch.setenv("TWOSTARS_CACHE", str(tmp_path / "cache"))
    _server.series, _server.script, _server.requests, _server.clock = {}, [], [], Clock()
    monkeypatch.setattr(fred_client, "time", _server.clock)
    monkeypatch.setattr(fred_client, "_last_request", float("-inf"))
    return _server
