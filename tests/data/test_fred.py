import json
import logging
import os
import threading
import traceback
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from andrade_data import build_dataset

from twostars.data import fred as fred_client
from twostars.data.fred import fetch
from twostars.data.spec import DataSpec
from twostars.errors import TwostarsError

VALUES = {"2000-01-01": 1.5, "2000-04-01": ".", "2000-07-01": 2.5}
PAGE = "<!DOCTYPE html><html><body><p>Service unavailable<br></body></html>"
TRIES = len(fred_client.RETRY_WAITS) + 1


def build(refresh=False, **keys):
    spec = {"source": "fred", "start": "1985Q2", "end": "2008Q3"} | keys
    return build_dataset(DataSpec.parse(spec, "test"), refresh=refresh)


def cached(tmp_path):
    return {path: path.read_text() for path in (tmp_path / "cache").rglob("*") if path.is_file()}


def backdate(tmp_path, pattern, days):
    for path in (tmp_path / "cache").rglob(pattern):
        then = datetime.now(UTC) - timedelta(days=days)
        path.write_text(json.dumps(json.loads(path.read_text()) | {"fetched": then.isoformat()}))


def test_fetch_reads_values_and_dots(fred):
    fred.series["X"] = VALUES
    assert fetch("X", None) == {"2000-01-01": 1.5, "2000-04-01": None, "2000-07-01": 2.5}
    assert fred.requests == [{"series_id": "X", "api_key": fred.key}]


def test_fred_gives_the_shipped_observables_and_no_key(fred, tmp_path):
    fred.serve_shipped_us()
    dataset = build()
    assert dataset.hash == build_dataset(DataSpec()).hash
    ids = [source["fred"] for source in dataset.provenance["sources"]]
    assert ids == ["GDPC1", "CNP16OV", "GDPDEF", "COMPNFB", "FEDFUNDS"]
    assert len(cached(tmp_path)) == 5
    assert fred.key not in json.dumps(dataset.provenance) + str(cached(tmp_path))


def test_a_monthly_series_is_averaged(fred):
    months = pd.date_range("1980-01-01", "2010-12-01", freq="MS")
    fred.series["M"] = {f"{day:%Y-%m-%d}": 2 + day.month % 5 + day.year % 3 for day in months}
    rate = {"series": {"fred": "m"}, "transform": "annual_rate"}
    found = build(source="us", policy_rate=rate).observables["policy_rate"]
    assert found["1986Q2"] == pytest.approx((2 + (4 + 0 + 1) / 3 + 0) / 4)


def test_the_cache_needs_no_key_and_says_that_it_was_used(fred, monkeypatch):
    fred.serve_shipped_us()
    first = build()
    monkeypatch.delenv("FRED_API_KEY")
    second = build()
    assert len(fred.requests) == 5
    assert second.hash == first.hash
    assert [d.provenance["sources"][0]["from_cache"] for d in (first, second)] == [False, True]


def test_a_vintage_is_asked_for_and_cached_apart(fred):
    fred.serve_shipped_us()
    latest = build()
    fred.series |= {(name, "2016-08-12"): dict(values) for name, values in fred.series.items()}
    fred.series["FEDFUNDS", "2016-08-12"]["2000-01-01"] = 6.0
    pinned = build(vintage="2016-08-12")
    assert fred.requests[-1]["realtime_start"] == fred.requests[-1]["realtime_end"] == "2016-08-12"
    assert pinned.observables.loc["2000Q1", "policy_rate"] == 1.5
    assert pinned.provenance["vintage"] == "2016-08-12"
    assert build().hash == latest.hash != pinned.hash


def test_a_vintage_in_the_future_is_refused_unasked(fred, tmp_path):
    with pytest.raises(TwostarsError, match="in the future"):
        build(vintage=str(datetime.now(UTC).date() + timedelta(days=2)))
    assert (fred.requests, cached(tmp_path)) == ([], {})


def test_a_vintage_whose_day_is_not_over_is_not_cached(fred, tmp_path):
    fred.serve_shipped_us()
    today = str(datetime.now(UTC).date())
    fred.series |= {(name, today): values for name, values in fred.series.items()}
    assert build(vintage=today).hash == build_dataset(DataSpec()).hash
    assert cached(tmp_path) == {}


def test_a_copy_cached_before_its_vintage_is_fetched_again(fred, tmp_path):
    fred.serve_shipped_us()
    day = str(datetime.now(UTC).date() - timedelta(days=10))
    fred.series |= {(name, day): values for name, values in fred.series.items()}
    build(vintage=day)
    backdate(tmp_path, "GDPDEF*", 20)
    build(vintage=day)
    build(vintage=day)
    assert [request["series_id"] for request in fred.requests[5:]] == ["GDPDEF"]


def test_a_failed_refresh_raises_and_leaves_the_cache_whole(fred, tmp_path):
    fred.serve_shipped_us()
    old, before = build(), cached(tmp_path)
    fred.series["GDPC1"]["2000-01-01"] *= 1.01
    fred.script = [None, None] + [lambda h: h.send(503, PAGE)] * TRIES
    with pytest.raises(TwostarsError, match=r"GDPDEF.*Nothing was refreshed"):
        build(refresh=True)
    assert cached(tmp_path) == before
    assert build().hash == old.hash != build(refresh=True).hash


@pytest.mark.parametrize("damage", [lambda t: t[:200], lambda t: t.replace("2684.43", "2684.44")])
def test_a_damaged_cache_is_named_and_mended_by_a_refresh(fred, tmp_path, damage):
    fred.serve_shipped_us()
    good = build()
    path = next((tmp_path / "cache").rglob("GDPC1*"))
    path.write_text(damage(path.read_text()))
    with pytest.raises(TwostarsError, match=r"GDPC1.*damaged.*--refresh"):
        build()
    assert build(refresh=True).hash == good.hash


@pytest.mark.parametrize(("days", "says"), [(200, "probably revised"), (5, "vintages may differ")])
def test_old_downloads_are_flagged(fred, tmp_path, days, says):
    fred.serve_shipped_us()
    assert build().warnings == []
    backdate(tmp_path, "GDPDEF*", days)
    (warning,) = build().warnings
    assert warning.startswith("GDPDEF") and says in warning


@pytest.mark.parametrize(
    ("reply", "says", "tries"),
    [
        (lambda h: h.refuse(429, "Too Many Requests."), "limiting", TRIES),
        (lambda h: h.refuse(429, "Too Many Requests.", Retry_After=3600), "limiting", 1),
        (lambda h: h.refuse(423, "Locked."), r"\(423\).*Wait.*as files", 1),
        (lambda h: h.send(423, PAGE), r"\(423\).*Wait.*as files", 1),
        (lambda h: h.send(502, PAGE), "web page.*502", TRIES),
        (lambda h: h.send(403, PAGE), "web page.*403", 1),
        (lambda h: h.send(200, "<html><body/></html>"), "web page.*200", TRIES),
        (lambda h: h.send(200, ""), "reply was empty", TRIES),
        (lambda h: h.send(200, h.xml({})), "no observations", 1),
        (lambda h: h.send(200, h.xml({"2000-01-01": "."})), "no observations", 1),
        (lambda h: h.send(200, h.xml(VALUES, count=300)), "3 dates of 300", TRIES),
        (lambda h: h.send(200, h.xml(VALUES)[:60]), "cut short or garbled", TRIES),
        (lambda h: h.send(200, h.xml(VALUES), Content_Length=9999), "cut short", TRIES),
        (lambda h: h.send(200, h.xml({"2000-01-01": "many"})), "cannot be read", 1),
        (lambda h: h.send(200, h.xml({"2000-01-01": "inf"})), "not finite", 1),
        (
            lambda h: h.refuse(500, f"Trouble with {h.server.key}"),
            r"500: Trouble with \[key",
            TRIES,
        ),
        (lambda h: h.connection.close(), "could not be reached", TRIES),
    ],
)
def test_each_failure_has_its_message_and_bounded_tries(fred, caplog, reply, says, tries):
    fred.script = [reply] * 10
    with caplog.at_level(logging.DEBUG), pytest.raises(TwostarsError, match=says) as raised:
        fetch("X", None)
    assert len(fred.requests) == tries
    assert raised.value.__context__ is None
    assert fred.key not in "".join(traceback.format_exception(raised.value)) + caplog.text


@pytest.mark.parametrize(
    ("key", "says", "requests"),
    [("", "needs a FRED key", 0), ("f" * 32, "does not accept", 1), ("my key", "spaces", 0)],
)
def test_bad_keys(fred, monkeypatch, key, says, requests):
    monkeypatch.setenv("FRED_API_KEY", key)
    with pytest.raises(TwostarsError, match=says) as raised:
        fetch("X", None)
    assert len(fred.requests) == requests
    assert not key or key not in str(raised.value)


def test_an_unknown_series_is_not_an_unknown_vintage(fred):
    fred.series["X"] = VALUES
    with pytest.raises(TwostarsError, match=r"NOPE.*no series with this id"):
        fetch("NOPE", None)
    with pytest.raises(TwostarsError, match=r"X as of 1950-01-01.*no such vintage"):
        fetch("X", "1950-01-01")


def test_an_id_with_a_space_never_leaves_the_machine(fred):
    with pytest.raises(TwostarsError, match="not a FRED id"):
        build(source="us", inflation={"series": {"fred": "GDP DEF"}, "transform": "log_difference"})
    assert fred.requests == []


def test_a_silent_server_times_out(fred, monkeypatch):
    monkeypatch.setattr(fred_client, "TIMEOUT_SECONDS", 0.05)
    done = threading.Event()
    fred.script = [lambda handler: done.wait(30)] * TRIES
    with pytest.raises(TwostarsError, match="did not answer within"):
        fetch("X", None)
    done.set()


def test_a_retry_waits_as_long_as_fred_asks(fred):
    fred.series["X"] = VALUES
    fred.script = [lambda h: h.refuse(429, "Too Many Requests.", Retry_After=20)]
    assert fetch("X", None)["2000-07-01"] == 2.5
    assert 20 in fred.clock.sleeps


def test_requests_are_paced(fred, monkeypatch):
    monkeypatch.setattr(fred.clock, "monotonic", lambda: sum(fred.clock.sleeps))
    fred.serve_shipped_us()
    build()
    assert fred.clock.sleeps == pytest.approx([0] + [fred_client.PACE_SECONDS] * 4)


def test_fiscal_years_are_refused_with_advice_that_fits_fred(fred):
    fred.series["FY"] = {"1975-06-30": 1, "1976-06-30": 2, "1977-09-30": 3, "1978-09-30": 4}
    with pytest.raises(TwostarsError, match=r"fiscal years.*Use another id") as raised:
        build(source="us", inflation={"series": {"fred": "FY"}, "transform": "level"})
    assert "dates_are" not in str(raised.value)


def test_a_fredapi_that_would_go_round_our_transport_is_refused(fred, monkeypatch):
    monkeypatch.setattr(fred_client.Fred, "get_series", lambda self, name: self._request(name))
    with pytest.raises(TwostarsError, match="would have no timeout"):
        fetch("X", None)


def test_the_cache_keeps_to_its_size(fred, tmp_path, monkeypatch):
    fred.series |= dict.fromkeys("ABC", VALUES)
    fred_client.load(["A", "B"], None, refresh=False)
    size = sum(map(len, cached(tmp_path).values()))
    monkeypatch.setattr(fred_client, "_CACHE_MEGABYTES", 1.2 * size / 1e6)
    for path in cached(tmp_path):
        os.utime(path, (0, 0))
    fred_client.load(["A", "C"], None, refresh=False)
    assert sorted(path.name[0] for path in cached(tmp_path)) == ["A", "C"]
