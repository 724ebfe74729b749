"""HTTP with retries, back-off and resumed downloads."""

import hashlib
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from tqdm import tqdm
from urllib3 import BaseHTTPResponse, Retry
from urllib3.exceptions import MaxRetryError

from ridelib._base.progress import progress_bar

T = TypeVar("T")

ATTEMPTS = 7
LONGEST_WAIT_S = 600
_CONNECT_S, _READ_S = 5, 300
_NOT_READY, _PASSING = 202, {408, 429, 500, 502, 503, 504}
_CAUSES: dict[type, str] = {
    requests.exceptions.SSLError: "no secure connection could be agreed",
    requests.exceptions.ProxyError: "the proxy refused or did not answer",
}
BY_HAND = (
    "To bring files by hand, download the trips on another machine (docs/data.md lists the "
    "sources), copy them to data/raw/, and pass --trips data/raw."
)


class FetchError(OSError):
    pass


class TryAgain(Exception):
    """A reply that is not what was asked for, and may be the next time."""


class _Retry(Retry):
    """It says how long it waits."""

    def sleep(self, response: BaseHTTPResponse | None = None) -> None:
        wait_s = (response and self.get_retry_after(response)) or self.get_backoff_time()
        last = self.history[-1]
        cause = last.error or f"the server answered {last.status}"
        tqdm.write(f"Trying again in {wait_s:.0f} s: {cause}.", sys.stderr)
        super().sleep(response)


def _gave_up(what: str, cause: object) -> FetchError:
    return FetchError(
        f"Gave up on {what} after {ATTEMPTS} tries: {cause}. Run the same command later: it keeps "
        "the trips that have arrived."
    )


def _explained(reply: requests.Response) -> str:
    """A refusal's status, with the reason from its body: JSON's or XML's message, or its text."""
    with reply:
        body = next(reply.iter_content(2**14), b"").decode("utf-8-sig", errors="replace")
    found = re.search(r'"message"\s*:\s*"((?:\\.|[^"\\])+)|<Message>([^<\n]+)', body)
    text = found[1] or found[2] if found else re.sub(r"<[^>]*>", " ", body)
    words = "".join(mark for mark in " ".join(text.split()) if mark.isprintable())
    return f"{reply.status_code} {reply.reason}" + (f' ("{words[:300]}")' if words else "")


class Web:
    def __init__(self, headers: Mapping[str, str] | None = None) -> None:
        self._session = requests.Session()
        self._session.headers.update(headers or {})
        self._reached = False
        self._retry = _Retry(ATTEMPTS - 1, backoff_factor=1, retry_after_max=LONGEST_WAIT_S)
        # A connection that fails is not tried again here: there may be no network at all.
        by_status = self._retry.new(
            status_forcelist=[_NOT_READY, *_PASSING],
            raise_on_status=False,
            connect=0,
            read=False,
            other=0,
        )
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=by_status))

    def get(
        self, url: str, query: Mapping[str, str] | None = None, **headers: str
    ) -> requests.Response:
        """One request, whose body is not yet read."""
        try:
            reply = self._session.get(
                url, params=query, headers=headers, stream=True, timeout=(_CONNECT_S, _READ_S)
            )
        except requests.ConnectionError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise FetchError(
                    f"The certificate of {urlsplit(url).netloc} is not trusted. If your network "
                    "inspects traffic, set REQUESTS_CA_BUNDLE to a file of its certificates. "
                    "Otherwise check this computer's date, and upgrade the package certifi."
                ) from None
            if self._reached or "Connection aborted" in str(error):
                raise
            cause = _CAUSES.get(type(error), "there seems to be no network")
            raise FetchError(f"Cannot reach {urlsplit(url).netloc}: {cause}. {BY_HAND}") from None
        self._reached = True
        if reply.status_code == _NOT_READY:
            reply.close()
            raise TryAgain("the service is still working on it")
        if reply.ok or reply.status_code == 416:
            return reply
        answer = _explained(reply)
        if reply.status_code in _PASSING:
            raise _gave_up(url, answer)
        raise FetchError(f"{url} answered {answer}. Try the other --source. {BY_HAND}")

    def persist(self, what: str, attempt: Callable[[], T], progress: Callable[[], int] = int) -> T:
        """Repeat an attempt whose reply was cut or wrong, which the connection cannot tell.

        The count of tries starts afresh whenever `progress` is higher than it has ever been.
        """
        retry, furthest = self._retry, progress()
        while True:
            try:
                return attempt()
            except TryAgain as fault:
                cause = fault
            except requests.RequestException as fault:
                if isinstance(fault, ValueError):  # A malformed address will not mend.
                    raise
                cause = TryAgain(f"the connection failed ({type(fault).__name__})")
            if progress() > furthest:
                retry, furthest = self._retry, progress()
            try:
                retry = retry.increment(error=cause)
            except MaxRetryError:
                raise _gave_up(what, cause) from None
            retry.sleep()

    def download(self, url: str, folder: Path, size: int | None = None, version: str = "") -> Path:
        """Get a file into `folder`, continuing an earlier part if the `size` is known.

        The file's name depends on its `version`, so that parts of two versions never join.
        """
        path = folder / hashlib.sha256(f"{url} {size} {version}".encode()).hexdigest()[:24]
        name = url.rsplit("/", 1)[-1][:30]
        path.touch()

        def attempt() -> Path:
            have = path.stat().st_size if size is not None and path.stat().st_size <= size else 0
            if have == size:
                return path
            headers = {"Accept-Encoding": "identity"}
            if have and size:
                # Azure answers anonymous calls in its 2009 version, which needs both ends.
                headers["Range"] = f"bytes={have}-{size - 1}"
            with self.get(url, None, **headers) as reply:
                if reply.status_code == 200:  # The server may ignore a range and send it all.
                    have = 0
                elif not reply.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
                    path.write_bytes(b"")
                    raise TryAgain("the wrong part of the file came")
                bar = progress_bar(name, size, "B", have)
                with bar, path.open("ab" if have else "wb") as file:
                    for chunk in reply.iter_content(2**10):  # A cut loses the last one.
                        bar.update(file.write(chunk))
            if size is not None and path.stat().st_size != size:
                raise TryAgain(f"{path.stat().st_size:,} of {size:,} bytes came")
            return path

        return self.persist(name, attempt, lambda: path.stat().st_size)
