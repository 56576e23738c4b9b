"""A long run keeps its rows, scenes and tiles out of memory, and gives what a short one does."""

import gc
import hashlib
import tracemalloc

import numpy as np
import pytest

from harness.cli.report import print_results
from harness.isolation.portable import PortableCodec
from harness.run.conditions import Conditions
from harness.run.evaluate import USUAL_ANCHOR, Evaluation, evaluating
from harness.run.runner import Setup
from harness.run.store import Store
from harness.synthetic import terrain
from harness_codecs import Layout
from harness_datasets import lazy
from harness_leaderboard import read_result, spool

IMAGE = terrain(Layout((1, 160, 160), np.uint8, 8))


def run(folder, image, codecs, **options):
    conditions = Conditions(dataset=image, fill=0, **options)
    evaluation = Evaluation([*map(PortableCodec.to, codecs)], conditions, USUAL_ANCHOR)
    with evaluating([evaluation], Setup(Store(folder), workers=1)) as findings:
        return next(findings).results


@pytest.fixture
def every_run_is_long(monkeypatch):
    return lambda: [monkeypatch.setattr(module, "MOST_HELD", 1) for module in (lazy, spool)]


def test_a_long_run_writes_and_prints_what_a_short_one_does(tmp_path, capsys, every_run_is_long):
    def outcome():
        image = IMAGE * (np.arange(160) >= 80).astype(np.uint8)  # half of the tiles are fill
        results = run(tmp_path, image, ["lerc", "jpeg2000"], tile=80, rates=[0.5, 1, 2])
        print_results(results, results[1])
        return results, capsys.readouterr().out

    short, printed = outcome()
    every_run_is_long()
    long, printed_again = outcome()
    assert printed_again == printed
    for held, spooled in zip(short, long, strict=True):
        assert isinstance(spooled.rows, spool.Spool)
        stored = read_result(Store(tmp_path).save(spooled))
        assert stored == held.model_copy(update={"created": stored.created})
        compact = stored.model_dump_json(exclude={"created"})
        assert spooled.content_hash() == hashlib.sha256(compact.encode()).hexdigest()


def test_a_case_leaves_only_a_few_bytes_in_memory(tmp_path, every_run_is_long):
    def kept_by(tile):
        tracemalloc.start()
        [result] = run(tmp_path, IMAGE, ["lerc"], tile=tile, quality=[0])
        gc.collect()
        kept, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return kept, len(result.rows)

    every_run_is_long()
    _, (few_bytes, few), (many_bytes, many) = kept_by(80), kept_by(40), kept_by(10)
    assert (many_bytes - few_bytes) / (many - few) < 400  # a row and its scene take about 5,000
