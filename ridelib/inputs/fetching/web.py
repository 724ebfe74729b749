"""HTTP with retries, back-off and resumed downloads."""

import hashlib
import sys
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import sleep, time
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from tqdm import tqdm

T = TypeVar("T")

ATTEMPTS = 7
LONGEST_WAIT_S = 600
_CONNECT_S, _READ_S = 5, 300
_PASSING = {408, 429, 500, 502, 503, 504}
BY_HAND = (
    "To bring files by hand, download the trips on another machine (docs/data.md lists the "
    "sources), copy them to data/raw/, and pass --trips data/raw."
)


class FetchError(OSError):
    pass


class TryAgain(Exception):
    """A fault that may pass."""

    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def _retry_after_s(header: str) -> float:
    try:
        return (
            int(header) if header.isdigit() else parsedate_to_datetime(header).timestamp() - time()
        )
    except ValueError:
        return 0


class Web:
    def __init__(self, headers: Mapping[str, str] | None = None) -> None:
        self._session = requests.Session()
        self._session.headers.update(headers or {})
        self._reached = False

    def get(
        self, url: str, query: Mapping[str, str] | None = None, **headers: str
    ) -> requests.Response:
        """One request, whose body is not yet read."""
        try:
            reply = self._session.get(
                url, params=query, headers=headers, stream=True, timeout=(_CONNECT_S, _READ_S)
            )
        except requests.ConnectionError as error:
            if self._reached or "Connection aborted" in str(error):
                raise
            raise FetchError(
                f"Cannot reach {urlsplit(url).netloc}: there seems to be no network "
                f"({type(error).__name__}). {BY_HAND}"
            ) from None
        self._reached = True
        if reply.ok or reply.status_code == 416:
            return reply
        reply.close()
        answer = f"{reply.status_code} {reply.reason}"
        if reply.status_code in _PASSING:
            raise TryAgain(answer, _retry_after_s(reply.headers.get("Retry-After", "").strip()))
        raise FetchError(f"{url} answered {answer}. Try the other --source. {BY_HAND}")

    def persist(self, what: str, attempt: Callable[[], T]) -> T:
        """Repeat an attempt while its faults may pass, waiting twice as long each time."""
        failures = 0
        while True:
            try:
                return attempt()
            except TryAgain as fault:
                cause, asked_s = str(fault), fault.wait_s
            except requests.RequestException as fault:
                if isinstance(fault, ValueError):  # A malformed address will not mend.
                    raise
                cause, asked_s = f"the connection failed ({type(fault).__name__})", 0
            failures += 1
            if failures == ATTEMPTS or asked_s > LONGEST_WAIT_S:
                raise FetchError(
                    f"Gave up on {what} after {failures} tries: {cause}. What has arrived is kept, "
                    "so run the same command later to go on."
                )
            wait_s = max(asked_s, 2 ** (failures - 1))
            tqdm.write(f"{what}: {cause}. Trying again in {wait_s:.0f} s.", sys.stderr)
            sleep(wait_s)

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
            headers = {"Accept-Encoding": "identity"} | (
                {"Range": f"bytes={have}-"} if have else {}
            )
            with self.get(url, None, **headers) as reply:
                if reply.status_code == 200:  # The server may ignore a range and send it all.
                    have = 0
                elif not reply.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
                    path.write_bytes(b"")
                    raise TryAgain("the wrong part of the file came")
                bar = tqdm(
                    desc=name, total=size, initial=have, unit="B", unit_scale=True, leave=False
                )
                with bar, path.open("ab" if have else "wb") as file:
                    for chunk in reply.iter_content(2**14):
                        bar.update(file.write(chunk))
            if size is not None and path.stat().st_size != size:
                raise TryAgain(f"{path.stat().st_size:,} of {size:,} bytes came")
            return path

        return self.persist(name, attempt)
