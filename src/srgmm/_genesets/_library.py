"""Download a named Enrichr library through gseapy."""

from collections.abc import Callable
from concurrent.futures import Future
from difflib import get_close_matches
from threading import Thread
from typing import TypeVar

from srgmm._logging import examples

_T = TypeVar("_T")

CONNECT_SECONDS = 10.0
DOWNLOAD_SECONDS = 120.0


def download_library(name: str) -> dict[str, list[str]]:
    """Return the sets of a library. One server has those of both human and mouse."""
    # `gseapy.get_library` would drop the sets of over 2,000 genes.
    from gseapy import parser

    libraries = _request(parser.get_library_name, CONNECT_SECONDS, name)
    if name not in libraries:
        raise ValueError(
            f"{name!r} is neither a file nor an Enrichr library. Similar libraries: "
            f"{examples(get_close_matches(name, libraries))}. `gseapy.get_library_name()` lists them all."
        )
    return _request(lambda: parser.download_library(name), DOWNLOAD_SECONDS, name)


def _request(call: Callable[[], _T], seconds: float, name: str) -> _T:
    """Wait only so long for `call`. gseapy has no time-out, so its thread may be left behind."""
    outcome: Future[_T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:  # noqa: BLE001
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    try:
        return outcome.result(seconds)
    except Exception as error:  # gseapy raises plain `Exception`
        cause = error if outcome.done() else f"no answer within {seconds:g} s"
        raise ConnectionError(
            f"Could not download the Enrichr library {name!r}: {cause}. Without a network, pass a GMT file, "
            "as in `gene_sets='sets.gmt'`, or leave `gene_sets` out to use the bundled Hallmark sets."
        ) from error
