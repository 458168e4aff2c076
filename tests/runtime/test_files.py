import os

import pytest

from twostars.errors import TwostarsError
from twostars.runtime.files import cache_folder, mark_used, trim_cache, user_path


def test_a_cache_loses_its_longest_unused_entries_and_nothing_else(tmp_path):
    for age, name in enumerate(["new-cache", "old-cache", "used-cache", "mine.txt"]):
        (tmp_path / name).write_bytes(bytes(400))
        os.utime(tmp_path / name, (1000 - age,) * 2)
    mark_used(tmp_path / "used-cache")
    trim_cache(tmp_path, "*-cache", 0.001)
    assert {file.name for file in tmp_path.iterdir()} == {"new-cache", "used-cache", "mine.txt"}


def test_the_caches_folder_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("TWOSTARS_CACHE", "~/kept")
    assert cache_folder("fred") == tmp_path / "kept" / "fred"


def test_a_null_character_in_a_path_is_refused():
    with pytest.raises(TwostarsError, match="null character"):
        user_path("a\0.csv")
