import os
import time
from pathlib import Path

import pytest

from harness.errors import UsageError
from harness.toml import Versioned, read_toml
from harness_files.reading import read_at_most
from harness_leaderboard import ResultError, read_result


@pytest.mark.parametrize("part", ["a", '"a.b"', " 'a' ", r'"\""'])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
def test_a_key_of_very_many_parts_is_refused_at_once(tmp_path, part, form):
    (file := tmp_path / "a.toml").write_text(form.format(".".join([part] * 20_000)))
    start = time.process_time()
    with pytest.raises(UsageError, match="more than 100 parts"):
        read_toml(file, Versioned)
    assert time.process_time() - start < 1


def test_a_long_list_of_rates_is_no_long_key(tmp_path):
    class Rates(Versioned):
        rates: list[float]

    (file := tmp_path / "a.toml").write_text(f"rates = {[0.5] * 500}  # Pléiades", "cp1252")
    assert read_toml(file, Rates).rates == [0.5] * 500


def test_a_huge_result_file_is_refused_unread(tmp_path):
    (file := tmp_path / "a.json").touch()
    os.truncate(file, 6 * 10**9)
    with pytest.raises(ResultError, match="over the limit of 2,048 MiB"):
        read_result(file)


def test_an_endless_device_is_refused_and_a_file_at_the_limit_is_not(tmp_path):
    with pytest.raises(OSError, match="over the limit of 1 MiB"):
        read_at_most(Path("/dev/zero"), 2**20)
    (file := tmp_path / "full").write_bytes(bytes(2**20))
    assert len(read_at_most(file, 2**20)) == 2**20
