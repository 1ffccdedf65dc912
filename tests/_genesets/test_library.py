import importlib
import json
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

import pytest
import requests

from srgmm._genesets import _library
from srgmm._genesets._collection import load_collection

LARGE = [f"G{i}" for i in range(2500)]


class Enrichr(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.server.stall_on in self.path:
            self.server.released.wait(30)
            return
        self.send_response(self.server.status)
        self.end_headers()
        listing = json.dumps({"statistics": [{"libraryName": "KEGG_2021"}]})
        sets = "A\t\tTP53,1.0\tMYC\t\nlarge\t\t" + "\t".join(LARGE)
        self.wfile.write((listing if "Statistics" in self.path else sets).encode())


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Point gseapy's only client at a server on loopback."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Enrichr)
    server.status, server.stall_on, server.released = 200, "nothing", Event()
    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    enrichr = importlib.import_module("gseapy.enrichr")
    client = enrichr.EnrichrAPI()
    client.base_url = f"http://127.0.0.1:{server.server_port}"
    client._session = requests.Session()
    client._session.trust_env = False
    monkeypatch.setattr("gseapy.parser.EnrichrAPI", lambda organism: client)
    monkeypatch.setattr(enrichr, "DEFAULT_CACHE_PATH", str(tmp_path))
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


def test_failure_says_how_to_pass_a_file(server):
    server.status = 403
    with pytest.raises(ConnectionError, match=r"403.*pass a GMT file"):
        load_collection("KEGG_2021")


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
