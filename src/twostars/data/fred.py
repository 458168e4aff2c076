"""Downloads series from FRED, and caches each with its vintage, its time and its hash.

Requests go through fredapi, paced to FRED's limit, under a deadline, and tried again if the failure
may pass. The user's key is part of the address, so no error may show that.
"""

import hashlib
import json
import math
import os
import re
import time
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from email.message import Message
from http.client import HTTPException, HTTPResponse, IncompleteRead
from pathlib import Path
from typing import TypedDict, final
from urllib.error import HTTPError, URLError
from urllib.request import build_opener
from xml.etree import ElementTree

import pandas as pd
from fredapi import Fred

from twostars.errors import TwostarsError
from twostars.runtime.files import cache_folder, mark_used, trim_cache, write_text
from twostars.tables.dates import read_dates

_FRED_URL: str = Fred.root_url
TIMEOUT_SECONDS = 30.0
PACE_SECONDS = 0.6  # FRED allows about two requests a second
RETRY_WAITS = (1.0, 4.0, 15.0)
_LONGEST_WAIT = 60.0
_STALE_DAYS = 90
_FRED_DAY_ENDS = timedelta(days=1, hours=6)  # Midnight in St. Louis is 06:00 UTC at the latest.
_MAX_BYTES = 50_000_000
_CACHE_MEGABYTES = 200
_GET_A_KEY = "Keys are free at https://fredaccount.stlouisfed.org/apikeys."

_last_request = -math.inf


@final
class FredSource(TypedDict):
    """Where one of FRED's series came from, as a run records it."""

    fred: str
    vintage: str | None
    fetched: str
    from_cache: bool
    sha256: str


@dataclass(frozen=True)
class Download:
    id: str
    vintage: str | None
    fetched: datetime
    values: dict[str, float | None]  # by ISO date
    from_cache: bool

    @property
    def sha256(self) -> str:
        return hashlib.sha256(json.dumps(self.values).encode()).hexdigest()

    @property
    def is_premature(self) -> bool:
        """Whether it came before its vintage's day was over, when FRED could still revise it."""
        if self.vintage is None:
            return False
        day = datetime.fromisoformat(self.vintage).replace(tzinfo=UTC)
        return self.fetched < day + _FRED_DAY_ENDS

    def series(self) -> tuple[pd.Series, str]:
        """The values on their own frequency, and its name."""
        try:
            dates = read_dates([date.fromisoformat(day) for day in self.values])
        except TwostarsError:  # Its advice is about the options for reading a file.
            raise TwostarsError(
                f"FRED's {self.id} is not dated by calendar years, quarters, months, weeks or "
                "days: it may be by fiscal years or half-years. Use another id, or put its values "
                "in a file with calendar dates."
            ) from None
        if dates.periods.has_duplicates:
            repeated = dates.periods[dates.periods.duplicated()][0]
            raise TwostarsError(f"FRED's {self.id} has two values for {repeated}. Use another id.")
        series = pd.Series(list(self.values.values()), dates.periods, float, name=self.id)
        return series.sort_index(), dates.frequency

    def record(self) -> FredSource:
        return {
            "fred": self.id,
            "vintage": self.vintage,
            "fetched": self.fetched.isoformat(timespec="seconds"),
            "from_cache": self.from_cache,
            "sha256": self.sha256,
        }


class _Failure(Exception):
    """One request's failure. `wait` is how many seconds FRED asks for before the next."""

    def __init__(self, message: str, *, passing: bool = False, wait: float = 0.0) -> None:
        super().__init__(message)
        self.passing = passing  # whether the failure may pass, so that another try is worthwhile
        self.wait = wait


def load(ids: list[str], vintage: date | None, *, refresh: bool) -> dict[str, Download]:
    """Get series from the cache, or from FRED. Nothing is cached until every one has arrived.

    They are as they stood on the day of `vintage`, or else the latest. `refresh` skips the cache.
    """
    if vintage and vintage > max(date.today(), datetime.now(UTC).date()):
        raise TwostarsError(
            f"The vintage {vintage} is in the future, and FRED would send today's data in its "
            "place. Give a day that has passed, or leave vintage out for the latest data."
        )
    day = vintage.isoformat() if vintage else None
    cached = {} if refresh else {i: found for i in ids if (found := _read_cache(i, day))}
    fetched = {}
    for series_id in (series_id for series_id in ids if series_id not in cached):
        try:
            values = fetch(series_id, day)
        except TwostarsError as error:
            if refresh and all(_cache_file(i, day).exists() for i in ids):
                raise TwostarsError(
                    f"{error} Nothing was refreshed; without --refresh, the earlier download "
                    "is used."
                ) from None
            raise
        fetched[series_id] = Download(series_id, day, datetime.now(UTC), values, from_cache=False)
    for download in fetched.values():
        if not download.is_premature:
            _write_cache(download)
    if fetched:
        trim_cache(cache_folder("fred"), "*@*.json", _CACHE_MEGABYTES)
    return {series_id: (cached | fetched)[series_id] for series_id in ids}


def age_warnings(downloads: list[Download]) -> list[str]:
    """Warn of cached series that are old. One of a pinned vintage is never too old."""
    latest = sorted((d for d in downloads if d.vintage is None), key=lambda d: d.fetched)
    if not latest:
        return []
    oldest, newest = latest[0], latest[-1]
    if (datetime.now(UTC) - oldest.fetched).days > _STALE_DAYS:
        problem = "so FRED has probably revised it"
    elif (newest.fetched - oldest.fetched).days >= 1:
        problem = f"and {newest.id} on {newest.fetched:%Y-%m-%d}, so their vintages may differ"
    else:
        return []
    return [
        f"{oldest.id} was downloaded on {oldest.fetched:%Y-%m-%d}, {problem}. "
        "Run twostars data STUDY --refresh, or pin a vintage."
    ]


def _cache_file(series_id: str, vintage: str | None) -> Path:
    folder = cache_folder("fred")
    if (root := _root_url()) != _FRED_URL:
        # Another server's numbers must never pass for FRED's.
        folder /= hashlib.sha256(root.encode()).hexdigest()[:12]
    return folder / f"{series_id}@{vintage or 'latest'}.json"


def _read_cache(series_id: str, vintage: str | None) -> Download | None:
    path = _cache_file(series_id, vintage)
    if not path.exists():
        return None
    mark_used(path)
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        fetched = datetime.fromisoformat(saved["fetched"])
        download = Download(series_id, vintage, fetched, saved["values"], from_cache=True)
        if download.sha256 == saved["sha256"]:
            return None if download.is_premature else download
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise TwostarsError(
        f"The cached copy of {series_id}, {path}, is damaged. "
        "Run twostars data STUDY --refresh to fetch it again."
    )


def _write_cache(download: Download) -> None:
    path = _cache_file(download.id, download.vintage)
    try:
        write_text(path, json.dumps(download.record() | {"values": download.values}))
    except OSError as error:
        raise TwostarsError(
            f"{path} cannot be written: {error.strerror}. Set TWOSTARS_CACHE to another folder."
        ) from None


def fetch(series_id: str, vintage: str | None) -> dict[str, float | None]:
    """Values by ISO date, as they stood on the day `vintage`, or as they stand now."""
    key = _key(series_id)
    realtime = {"realtime_start": vintage, "realtime_end": vintage} if vintage else {}
    for tries, wait in enumerate([*RETRY_WAITS, None], 1):
        try:
            return _values(_Client(key), series_id, realtime)
        except _Failure as failure:
            message = str(failure) + (f" (Tried {tries} times.)" if tries > 1 else "")
            if wait is None or not failure.passing or failure.wait > _LONGEST_WAIT:
                break
            time.sleep(max(wait, failure.wait))
    # This is raised outside the handler, so that no exception that holds the key is chained to it.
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


def _root_url() -> str:
    return os.environ.get("TWOSTARS_FRED_URL", "").rstrip("/") or _FRED_URL


class _Client(Fred):
    """fredapi builds the request and reads the values. Its transport is replaced, because it
    has no timeout, hides the status, and drops the count that shows a reply to be short."""

    def __init__(self, key: str) -> None:
        if self._Fred__fetch_data.__name__ not in Fred.get_series.__code__.co_names:
            raise TwostarsError(
                "With this version of fredapi, requests would have no timeout and replies no "
                "checks. Upgrade twostars, or run: pip install fredapi==0.5.2"
            )
        # Fred.__init__ would install a proxy opener for the whole process.
        self.api_key = key
        self.root_url = _root_url()

    def _Fred__fetch_data(self, url: str) -> ElementTree.Element:
        return _observations(*_get(f"{url}&api_key={self.api_key}"))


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
    """The XML of a complete reply. Any other reply raises a failure that names its cause."""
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
