"""`ridelib fetch` against a loopback server that acts as the services' documentation says."""

import base64
import hashlib
import re
import socket
import ssl
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd
import pytest
import trustme

import ridelib as rl
from ridelib.cli import main
from ridelib.io.fetching import providers, web
from tests.cases import town_trips
from tests.io.test_zones import zipped_shapefile

TRIPS = town_trips(0, 6000, (-73.9, 40.7), days=4, begin="2015-09-29 23:20")
AZURE = ["tpepPickupDateTime", "startLon", "startLat", "endLon", "endLat", "passengerCount"]
RIDE = pd.Timedelta(minutes=15)  # A month's folder goes by the drop-off.
BLOBS = {
    f"yellow/puYear=2015/puMonth={month}/part-{part}.snappy.parquet": (
        table[part::2].set_axis(AZURE, axis=1).to_parquet(use_deprecated_int96_timestamps=True)
    )
    for month, table in TRIPS.groupby((TRIPS["start_time"] + RIDE).dt.month)
    for part in (0, 1)
} | {"yellow/puYear=2015/puMonth=9/_SUCCESS": b""}

REFUSALS = {
    400: b'{"error": true, "message": "No such column: pickup_datetime"}',
    403: b"<?xml?><Error><Code>X</Code><Message>The account is disabled.\nId:1</Message></Error>",
}


def listing(query):
    names = sorted(name for name in BLOBS if name.startswith(query["prefix"]))
    at = int(query.get("marker", 0))
    blobs = "".join(
        f"<Blob><Name>{name}</Name><Properties><Etag>0x1</Etag>"
        f"<Content-Length>{len(BLOBS[name])}</Content-Length><Content-MD5>"
        f"{base64.b64encode(hashlib.md5(BLOBS[name]).digest()).decode()}"
        "</Content-MD5></Properties></Blob>"
        for name in names[at : at + 2]
    )
    marker = at + 2 if at + 2 < len(names) else ""
    body = f"<EnumerationResults><Blobs>{blobs}</Blobs><NextMarker>{marker}</NextMarker>"
    return f'<?xml version="1.0" encoding="utf-8"?>{body}</EnumerationResults>'.encode("utf-8-sig")


def soql(query):
    first, after = map(pd.Timestamp, re.findall(r"'(.*?)'", query["$where"]))
    rows = TRIPS[TRIPS["start_time"].between(first, after, inclusive="left")]
    if query["$select"] == "count(*)":
        return f'"count"\n"{len(rows)}"\n'.encode()
    if query.get("$order") != ":id":
        rows = rows.sample(frac=1)
    page = rows[int(query.get("$offset", 0)) :][: int(query.get("$limit", 1000))]
    page = page.set_axis(providers.SCHEMA.names, axis=1)[query["$select"].split(",")]
    return page.to_csv(index=False, quoting=1, date_format="%Y-%m-%dT%H:%M:%S.000").encode()


class Services(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        path, query = unquote(url.path), dict(parse_qsl(url.query))
        self.server.log.append((unquote(self.path), self.headers))
        kind = {"/nyctlc": "list", "/zones.zip": "zones"}.get(path, "blob")
        if path == "/rows.csv":
            kind = "page" if "$offset" in query else "count"
        fault = (self.server.faults.get(kind) or [None]).pop(0)
        if isinstance(fault, int):
            headers = {"Retry-After": "9"} if fault == 429 else {}
            return self.reply(fault, REFUSALS.get(fault, b""), headers)
        if kind == "blob":
            body = BLOBS[path.removeprefix("/nyctlc/")]
        else:
            body = {"list": listing, "zones": lambda _: zipped_shapefile()}.get(kind, soql)(query)
        status, headers = 200, {}
        # As Azure's 2009 version does, this ignores a range with no end.
        wanted = re.fullmatch(r"bytes=(\d+)-\d+", self.headers["Range"] or "")
        if wanted and fault not in ("whole", "whole and cut"):
            start = int(wanted[1])
            status, headers = 206, {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"}
            body = body[start:]
        if fault == "trickle":
            return self.reply(status, body[:2048], headers, len(body))
        if fault in ("cut", "whole and cut"):
            return self.reply(status, body[: len(body) // 2], headers, len(body))
        broken = {
            "short": b"".join(body.splitlines(True)[:-1]),
            "empty": b"",
            "html": b"<html>Sign in</html>",
            "garbled": body[:50] + bytes(20) + body[70:],
        }
        return self.reply(status, broken.get(fault, body), headers)

    def reply(self, status, body, headers, length=None):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": length or len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Services) as running:
        running.log, running.faults, running.waits = [], {}, []
        clock = SimpleNamespace(sleep=running.waits.append, time=time.time)
        monkeypatch.setattr("urllib3.util.retry.time", clock)
        monkeypatch.setattr(providers, "PAGE_ROWS", 600)

        def fetch(source, *more):
            path = {"azure": "nyctlc", "socrata": "rows.csv", "zones": "zones.zip"}[source]
            days = ["--from", "2015-09-30", "--to", "2015-10-01", "--min-rows", "1000"]
            chosen = ["--zones"] if source == "zones" else ["--source", source, *days]
            url = f"http://127.0.0.1:{running.server_port}/{path}"
            return main(["fetch", "--out", str(tmp_path), "--url", url, *chosen, *more])

        running.fetch, running.raw = fetch, tmp_path / "data" / "raw"
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


def assert_complete(server):
    names = sorted(path.name for path in server.raw.iterdir())
    assert names == ["yellow_2015-09-30.parquet", "yellow_2015-10-01.parquet"]
    wanted = TRIPS[TRIPS["start_time"].dt.day.isin([30, 1])]
    got, expected = (
        sorted(table.to_numpy().tolist()) for table in (rl.read_trips(server.raw), wanted)
    )
    assert got == expected


@pytest.mark.parametrize("source", ["azure", "socrata"])
def test_a_range_is_fetched_once(server, source):
    assert server.fetch(source) == 0
    assert_complete(server)
    server.log.clear()
    assert server.fetch(source) == 0 and server.log == []


def test_back_off_and_retry_after(server):
    server.faults = {"list": [503, 500, 502, 429, "html", "html"]}
    assert server.fetch("azure") == 0 and server.waits == [2, 4, 9, 2]  # The first is at once.


@pytest.mark.parametrize("then", [None, "whole"])
def test_a_cut_download_is_resumed(server, then):
    server.faults = {"blob": ["cut", then]}
    assert server.fetch("azure") == 0
    assert sum("Range" in headers for _, headers in server.log) == 1
    assert_complete(server)


def test_a_later_run_goes_on_where_one_gave_up(server, capsys):
    server.faults = {"blob": ["cut"] + [503] * 7}
    assert server.fetch("azure") == 1 and "Gave up" in capsys.readouterr().err
    assert list(server.raw.glob("*.parquet")) == []
    server.log.clear()
    assert server.fetch("azure") == 0 and any("Range" in headers for _, headers in server.log)
    assert_complete(server)


def test_a_garbled_file_is_refused_and_fetched_afresh(server, capsys):
    server.faults = {"blob": ["garbled"]}
    assert server.fetch("azure") == 1 and "checksum" in capsys.readouterr().err
    assert server.fetch("azure") == 0
    assert_complete(server)


@pytest.mark.parametrize("fault", ["short", "empty", "html", "cut"])
def test_a_bad_page_is_never_stored_and_good_ones_are_kept(server, fault):
    server.faults = {"page": [None] + [fault] * 7}
    assert server.fetch("socrata") == 1 and list(server.raw.glob("*.parquet")) == []
    server.log.clear()
    assert server.fetch("socrata") == 0
    assert sum("$offset=0" in path for path, _ in server.log) == 1  # The second day's alone.
    assert_complete(server)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("socrata", ["--from", "2015-09-01"], "has 0 trips for 2015-09-01"),
        ("azure", ["--min-rows", "2000"], "at least 2,000 were expected"),
        ("azure", ["--from", "2015-08-31"], "no files for August 2015"),
        ("azure", ["--from", "2016-01-01"], "is after"),
    ],
)
def test_missing_or_short_days_are_errors(server, capsys, source, options, message):
    assert server.fetch(source, *options) == 1 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("status", "words"), [(400, "No such column: pickup_datetime"), (403, "account is disabled.")]
)
def test_a_refusal_gives_its_reason_and_is_not_retried(server, capsys, status, words):
    server.faults = {"count": [status]}
    assert server.fetch("socrata") == 1 and server.waits == []
    assert re.search(f'answered {status}.*{words}"', capsys.readouterr().err)


def test_a_query_that_is_not_ready_is_asked_again_but_not_for_ever(server, capsys):
    server.faults = {"page": [202] * 20}
    assert server.fetch("socrata") == 0 and sum(server.waits) > 120
    assert_complete(server)
    server.faults = {"count": [202] * 500}
    assert server.fetch("socrata", "--to", "2015-10-02") == 1
    assert re.search("Gave up.*still working", capsys.readouterr().err)


def test_only_tries_with_no_progress_count(server):
    server.faults = {"blob": ["whole and cut"] * 20}
    assert server.fetch("azure") == 1 and server.waits == [2, 4, 8, 16, 32]
    assert len(server.faults["blob"]) == 20 - web.ATTEMPTS
    server.faults, server.waits[:] = {"blob": ["trickle"] * 12}, []
    assert server.fetch("azure") == 0 and server.waits == []
    assert_complete(server)


def test_an_untrusted_certificate_is_named(tmp_path, capsys):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with ThreadingHTTPServer(("127.0.0.1", 0), Services) as running:
        running.socket = context.wrap_socket(running.socket, server_side=True)
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        url = f"https://127.0.0.1:{running.server_port}"
        assert main(["fetch", "--out", str(tmp_path), "--url", url]) == 1
        running.shutdown()
    assert re.search("certificate.*not trusted.*REQUESTS_CA_BUNDLE", capsys.readouterr().err)


def test_the_token_goes_to_socrata_alone(server, monkeypatch):
    monkeypatch.setenv("SOCRATA_APP_TOKEN", "made-up")
    server.fetch("socrata", "--to", "2015-09-30")
    server.fetch("azure")
    tokens = {("rows.csv" in path, headers["X-App-Token"]) for path, headers in server.log}
    assert tokens == {(True, "made-up"), (False, None)}


def test_no_network_is_said_at_once(server, capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert server.fetch("azure", "--url", f"http://127.0.0.1:{deaf.getsockname()[1]}") == 1
    assert re.search("no network.*by hand", capsys.readouterr().err) and server.waits == []


def test_zones_are_checked_before_they_are_kept(server):
    server.faults = {"zones": ["html"]}
    assert server.fetch("zones") == 1 and list(server.raw.iterdir()) == []
    assert server.fetch("zones") == 0 and (server.raw / "taxi_zones.zip").is_file()
