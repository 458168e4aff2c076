"""FRED's series, cached with their vintage, the time of their download and their hash."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import pandas as pd

from twostars.data import fred_client
from twostars.errors import TwostarsError
from twostars.runtime.files import cache_folder, write_text
from twostars.runtime.records import Record
from twostars.tables.dates import read_dates

STALE_DAYS = 90
_FRED_DAY_ENDS = timedelta(days=1, hours=6)  # Midnight in St. Louis is 06:00 UTC at the latest.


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
        day = datetime.combine(date.fromisoformat(self.vintage), time(), UTC)
        return self.fetched < day + _FRED_DAY_ENDS

    def series(self) -> tuple[pd.Series, str]:
        """The values on their own frequency, and its name."""
        try:
            dates = read_dates([date.fromisoformat(day) for day in self.values])
        except TwostarsError as error:
            raise TwostarsError(f"In FRED's {self.id}, {error}") from None
        if dates.periods.has_duplicates:
            repeated = dates.periods[dates.periods.duplicated()][0]
            raise TwostarsError(f"FRED's {self.id} has two values for {repeated}. Use another id.")
        series = pd.Series(list(self.values.values()), dates.periods, float, name=self.id)
        return series.sort_index(), dates.frequency

    def record(self) -> Record:
        return {
            "fred": self.id,
            "vintage": self.vintage,
            "fetched": self.fetched.isoformat(timespec="seconds"),
            "from_cache": self.from_cache,
            "sha256": self.sha256,
        }


def load(ids: list[str], vintage: date | None, *, refresh: bool) -> dict[str, Download]:
    """Get series from the cache, or from FRED. Nothing is cached until every one has arrived.

    Args:
        ids: FRED's ids of the series.
        vintage: The day as of which to take them, or None for the latest.
        refresh: Whether to fetch them even if they are cached.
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
            values = fred_client.fetch(series_id, day)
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
    return {series_id: (cached | fetched)[series_id] for series_id in ids}


def age_warnings(downloads: list[Download]) -> list[str]:
    """Warn of cached series that are old. One of a pinned vintage is never too old."""
    latest = sorted((d for d in downloads if d.vintage is None), key=lambda d: d.fetched)
    if not latest:
        return []
    oldest, newest = latest[0], latest[-1]
    if (datetime.now(UTC) - oldest.fetched).days > STALE_DAYS:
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
    if (root := fred_client.root_url()) != fred_client.FRED_URL:
        # Another server's numbers must never pass for FRED's.
        folder /= hashlib.sha256(root.encode()).hexdigest()[:12]
    return folder / f"{series_id}@{vintage or 'latest'}.json"


def _read_cache(series_id: str, vintage: str | None) -> Download | None:
    path = _cache_file(series_id, vintage)
    if not path.exists():
        return None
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
