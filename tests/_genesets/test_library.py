import importlib
import json
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from types import SimpleNamespace

import pytest

from srgmm._genesets import _library
from srgmm._genesets._collection import load_collection

LARGE = [f"G{i}" for i in range(2500)]


class Enrichr(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.n_requests += 1
        if self.server.stall_on in self.path:
            self.server.released.wait(30)
            return
        self.send_response(self.server.status)
        self.end_headers()
        listing = json.dumps({"statistics": [{"libraryName": "KEGG_2021"}]})
        sets = "A\t\tTP53,1.0\tMYC\t\nlarge\t\t" + "\t".join(LARGE)
        if self.server.empty_on not in self.path:
            self.wfile.write((listing if "Statistics" in self.path else sets).encode())


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Point gseapy's address for Enrichr at a server on loopback."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Enrichr)
    server.status, server.stall_on, server.released = 200, "nothing", Event()
    server.empty_on, server.n_requests = "nothing", 0
    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    client = SimpleNamespace(base_url=f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr("gseapy.parser.EnrichrAPI", lambda organism: client)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.released.set()
    server.shutdown()
    server.server_close()


def test_downloads_every_set():
    collection = load_collection("KEGG_2021")
    assert collection.name == "KEGG_2021"
    assert collection.sets == {"A": ["MYC", "TP53"], "large": sorted(LARGE)}


def test_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Similar libraries: 'KEGG_2021'"):
        load_collection("KEGG_2020")


@pytest.mark.parametrize("status", [403, 503])
def test_a_refusal_is_named_and_not_retried(server, status):
    server.status = status
    with pytest.raises(ConnectionError, match=rf"Enrichr's server answered {status}.*pass a GMT file"):
        load_collection("KEGG_2021")
    assert server.n_requests == 1


@pytest.mark.parametrize(
    ("path", "cause"), [("Statistics", "without its list"), ("Library", "with no gene sets")]
)
def test_an_empty_answer_is_the_servers_fault(server, path, cause):
    server.empty_on = path
    with pytest.raises(ConnectionError, match=f"Enrichr's server answered {cause}"):
        load_collection("KEGG_2021")


def test_two_calls_at_once_need_no_cache_folder(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(
        importlib.import_module("gseapy.enrichr"), "DEFAULT_CACHE_PATH", str(tmp_path / "file")
    )
    with ThreadPoolExecutor(2) as pool:
        assert [len(found.sets) for found in pool.map(load_collection, ["KEGG_2021"] * 2)] == [2, 2]


@pytest.mark.parametrize(
    ("path", "limit"), [("Statistics", "CONNECT_SECONDS"), ("Library", "DOWNLOAD_SECONDS")]
)
def test_silent_server_times_out(server, monkeypatch, path, limit):
    server.stall_on = path
    monkeypatch.setattr(_library, limit, 0.3)
    start = time.monotonic()
    with pytest.raises(ConnectionError, match=r"no answer within 0.3 s.*pass a GMT file"):
        load_collection("KEGG_2021")
    assert time.monotonic() - start < 8
