"""One series from FRED through fredapi, with timeouts, pacing, retries and a guarded key."""

import math
import os
import re
import time
from email.message import Message
from http.client import HTTPException, HTTPResponse, IncompleteRead
from urllib.error import HTTPError, URLError
from urllib.request import build_opener
from xml.etree import ElementTree

from fredapi import Fred

from twostars.errors import TwostarsError

FRED_URL: str = Fred.root_url
TIMEOUT_SECONDS = 30.0
PACE_SECONDS = 0.6  # FRED allows about two requests a second
RETRY_WAITS = (1.0, 4.0, 15.0)
LONGEST_WAIT = 60.0
_MAX_BYTES = 50_000_000
_GET_A_KEY = "Keys are free at https://fredaccount.stlouisfed.org/apikeys."

_last_request = -math.inf


class _Failure(Exception):
    def __init__(self, message: str, *, passing: bool = False, wait: float = 0.0) -> None:
        super().__init__(message)
        self.passing = passing  # whether the failure may pass, so that another try is worthwhile
        self.wait = wait


class _Client(Fred):
    """fredapi builds the request and reads the values. Its transport is replaced, because it
    has no timeout, hides the status, and drops the count that shows a reply to be short."""

    def __init__(self, key: str) -> None:
        # Fred.__init__ would install a proxy opener for the whole process.
        self.api_key = key
        self.root_url = root_url()

    def _Fred__fetch_data(self, url: str) -> ElementTree.Element:
        return _observations(*_get(f"{url}&api_key={self.api_key}"))


def root_url() -> str:
    return os.environ.get("TWOSTARS_FRED_URL", "").rstrip("/") or FRED_URL


def fetch(series_id: str, vintage: str | None) -> dict[str, float | None]:
    """Values by ISO date, as they stood on the day `vintage`, or as they stand now."""
    key = _key(series_id)
    realtime = {"realtime_start": vintage, "realtime_end": vintage} if vintage else {}
    for tries, wait in enumerate([*RETRY_WAITS, None], 1):
        try:
            return _values(_Client(key), series_id, realtime)
        except _Failure as failure:
            message = str(failure) + (f" (Tried {tries} times.)" if tries > 1 else "")
            if wait is None or not failure.passing or failure.wait > LONGEST_WAIT:
                break
            time.sleep(max(wait, failure.wait))
    # Raised out here, so that no exception that holds the address is chained to it.
    asked = f"{series_id} as of {vintage}" if vintage else series_id
    raise TwostarsError(f"Cannot fetch {asked}: {message}".replace(key, "[key]"))


def _key(series_id: str) -> str:
    key = os.environ.get("FRED_API_KEY", "").strip()
    if not key:
        raise TwostarsError(
            f"Fetching {series_id} needs a FRED key in the environment variable FRED_API_KEY. "
            f"{_GET_A_KEY}"
        )
    if not re.fullmatch(r"[A-Za-z0-9_-]+", key):
        raise TwostarsError(
            "FRED_API_KEY holds spaces or punctuation, but a key is 32 lower-case letters and "
            "digits. Set it again, with no quotation marks inside it."
        )
    return key


def _values(client: _Client, series_id: str, realtime: dict[str, str]) -> dict[str, float | None]:
    try:
        series = client.get_series(series_id, **realtime)
        values = {f"{day:%Y-%m-%d}": None if math.isnan(v) else v for day, v in series.items()}
    except (ValueError, TypeError):
        raise _Failure("FRED sent a date or value that cannot be read. Try again later.") from None
    if all(value is None for value in values.values()):
        raise _Failure("FRED sent no observations. Check the id, or choose a later vintage.")
    if any(value is not None and math.isinf(value) for value in values.values()):
        raise _Failure("FRED sent a value that is not finite. Try again later.")
    return values


def _get(url: str) -> tuple[int, bytes, Message]:
    """Make one request, and return the reply's status, body and headers."""
    global _last_request
    time.sleep(max(0.0, _last_request + PACE_SECONDS - time.monotonic()))
    _last_request = time.monotonic()
    try:
        try:
            reply = build_opener().open(url, timeout=TIMEOUT_SECONDS)
        except HTTPError as error:
            reply = error
        with reply:
            return reply.status, _body(reply), reply.headers
    except IncompleteRead:
        raise _Failure("FRED's reply was cut short. Try again later.", passing=True) from None
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, TimeoutError):
            problem = f"FRED did not answer within {TIMEOUT_SECONDS:g} seconds"
        else:
            problem = f"FRED could not be reached ({cause})"
        raise _Failure(f"{problem}. Check the connection and any proxy.", passing=True) from None
    except ValueError:
        raise _Failure("TWOSTARS_FRED_URL is not a web address. Correct or unset it.") from None


def _body(reply: HTTPResponse) -> bytes:
    """Read a reply under a deadline, since the socket's own timeout restarts with every byte."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    body = bytearray()
    while chunk := reply.read1(1 << 16):
        body += chunk
        if time.monotonic() > deadline:
            raise TimeoutError
        if len(body) > _MAX_BYTES:
            raise _Failure(f"the reply is over {_MAX_BYTES // 10**6} MB. Check the id.")
    if reply.length:
        raise IncompleteRead(b"")
    return bytes(body)


def _observations(status: int, body: bytes, headers: Message) -> ElementTree.Element:
    if status == 429:
        wait = headers.get("Retry-After", "")
        raise _Failure(
            "FRED is limiting this key's requests (429). Wait a few minutes and try again.",
            passing=True,
            wait=float(wait) if wait.isdecimal() else 0.0,
        )
    if status == 423:
        raise _Failure(
            "FRED has locked this request out (423), as it may after too many requests. Wait an "
            "hour, and stop any other program that uses this key. If it lasts, ask FRED about the "
            "key, or download the series as files."
        )
    passing = status == 200 or status >= 500
    if re.search(rb"<!doctype html|<html", body[:1000], re.IGNORECASE):
        raise _Failure(
            f"a web page came in place of data (status {status}). FRED may be down, or a proxy "
            "or login page may be in the way.",
            passing=passing,
        )
    try:
        root = ElementTree.fromstring(body)
    except ElementTree.ParseError:
        flaw = "cut short or garbled" if body.strip() else "empty"
        raise _Failure(
            f"FRED's reply was {flaw} (status {status}). Try again later.", passing=passing
        ) from None
    if status != 200 or root.tag != "observations":
        raise _refusal(status, root.get("message", "no reason given"))
    count, sent = root.get("count", ""), len({row.get("date") for row in root})
    if count != str(sent) or sent != len(root):
        raise _Failure(
            f"FRED's reply was short: it has {sent} dates of {count or 'an unstated number'}. "
            "Try again later.",
            passing=True,
        )
    return root


def _refusal(status: int, reason: str) -> _Failure:
    if "api_key" in reason:
        return _Failure(f"FRED does not accept the key in FRED_API_KEY. {_GET_A_KEY}")
    if "ALFRED" in reason or "realtime" in reason:
        return _Failure(f"FRED has no such vintage. Choose another, or none. It says: {reason}")
    if "does not exist" in reason:
        return _Failure("FRED has no series with this id. Look it up at fred.stlouisfed.org.")
    return _Failure(f"FRED answered with status {status}: {reason}", passing=status >= 500)
