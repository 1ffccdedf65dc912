"""Download a named Enrichr library.

gseapy knows where Enrichr is. Its own client is not used: it has no time-out, retries for half a minute
without a word, and writes through a cache folder that may be read-only or in use.
"""

import json
import time
from difflib import get_close_matches

from srgmm._logging import examples

CONNECT_SECONDS = 10.0
DOWNLOAD_SECONDS = 120.0
_OFFLINE = "pass a GMT file, as in `gene_sets='sets.gmt'`, or leave `gene_sets` out for the bundled Hallmark"


def download_library(name: str) -> dict[str, list[str]]:
    """Return the sets of a library. One server has those of both human and mouse."""
    from gseapy import parser

    base_url = parser.EnrichrAPI("human").base_url
    listing = _fetch(f"{base_url}/datasetStatistics", {}, CONNECT_SECONDS, name)
    try:
        libraries = [library["libraryName"] for library in json.loads(listing)["statistics"]]
    except (ValueError, KeyError, TypeError):
        libraries = []
    if not libraries:
        raise _out_of_order(name, "without its list of libraries")
    if name not in libraries:
        raise ValueError(
            f"{name!r} is neither a file nor an Enrichr library. Similar libraries: "
            f"{examples(get_close_matches(name, libraries))}. `gseapy.get_library_name()` lists them all."
        )
    text = _fetch(f"{base_url}/geneSetLibrary", {"mode": "text", "libraryName": name}, DOWNLOAD_SECONDS, name)
    lines = (line.split("\t") for line in text.splitlines())
    sets = {line[0]: [gene.partition(",")[0] for gene in line[2:] if gene] for line in lines if len(line) > 2}
    if not sets:
        raise _out_of_order(name, "with no gene sets")
    return sets


def _fetch(url: str, params: dict[str, str], seconds: float, name: str) -> str:
    import requests

    deadline, content = time.monotonic() + seconds, bytearray()
    try:
        with requests.get(url, params, timeout=(CONNECT_SECONDS, seconds), stream=True) as response:
            if not response.ok:
                raise _out_of_order(name, f"{response.status_code} {response.reason}")
            for piece in response.iter_content(2**14):
                content += piece
                if time.monotonic() > deadline:
                    raise requests.Timeout
    except requests.RequestException as error:
        cause = f"no answer within {seconds:g} s" if isinstance(error, requests.Timeout) else error
        raise ConnectionError(
            f"Could not download the Enrichr library {name!r}: {cause}. Without a network, {_OFFLINE}."
        ) from error
    return content.decode(errors="replace")


def _out_of_order(name: str, answer: str) -> ConnectionError:
    return ConnectionError(
        f"Could not download the library {name!r}: Enrichr's server answered {answer}. Try again later, "
        f"or {_OFFLINE}."
    )
