"""An option is declared once, and all that names or records it follows."""

import inspect
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import harness
from harness.cli import app
from harness.errors import UsageError
from harness.option_values import flag
from harness.run.benchmark import ConditionsTable
from harness.run.conditions import OPTIONS, Conditions, Option, option
from harness.run.measure.protocol import protocol_record
from harness.synthetic import terrain
from harness_codecs import Layout

IMAGE = terrain(Layout((1, 64, 64), np.uint8, 8))
OF_THE_RUN = {"anchor", "workers", "scheduler", "timeout", "memory", "device", "out", "track"}


def test_evaluate_takes_and_documents_every_option():
    parameters = inspect.signature(harness.evaluate).parameters
    assert parameters.keys() == {"codec", "dataset", *OPTIONS, *OF_THE_RUN}
    assert all(parameters[name].default is getattr(Conditions, name) for name in OPTIONS)
    assert re.findall(r"^ {8}(\w+): ", harness.evaluate.__doc__, re.M) == list(parameters)


def test_the_command_the_files_and_the_manual_have_every_option():
    flags = {each for option in get_command(app).commands["eval"].params for each in option.opts}
    manual = (Path(__file__).parents[2] / "docs/running.md").read_text()
    assert flags > set(map(flag, OPTIONS))
    assert ConditionsTable.model_fields.keys() == OPTIONS.keys()
    assert [name for name in OPTIONS if f"`{name}`" not in manual] == []


def test_help_loads_nothing_slow():
    code = "import sys, harness.cli; print({'numpy', 'pydantic'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_new_option_is_recorded_and_changes_the_fingerprint_only_when_set(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Wider(Conditions):
        margin: int | None = option("coding", "N", "A margin.")

    before = protocol_record([], Conditions())
    monkeypatch.setitem(OPTIONS, "margin", Wider.__dataclass_fields__["margin"].metadata[Option])
    given = Wider(dataset=IMAGE, margin=3)
    assert protocol_record([], Wider()) == before != protocol_record([], given)
    assert given.command("jpeg", given.open())[-2:] == ["--margin", "3"]
    assert given.dataset_options(given.open()) == {"margin": "3"}


def test_the_recorded_command_is_that_of_the_releases():
    given = Conditions(
        **{"dataset": IMAGE, "per_band": True, "every_file": True, "metric": ["mae", "ssim"]},
        **{"bands": "1", "fill": 0.0, "packet_loss": 0.1, "rates": "0.5,1", "keep": "kept"},
    )
    assert " ".join(given.command("jpeg", given.open())) == (
        "harness eval --codec jpeg --dataset ARRAY --rates 0.5,1 --packet-loss 0.1"
        " --packet-size 1024 --trials 10 --seed 0 --fill 0 --bands 1 --metric mae --metric ssim"
        " --every-file --per-band"
    )


def test_python_runs_an_anchor_at_further_rates_when_asked():
    noise = np.random.default_rng(0).integers(0, 8, (24, 64, 64))
    cube = (IMAGE * np.linspace(16, 32, 24)[:, None, None] + noise).astype("u2")

    def extra_rates(**anchor):
        rows = harness.evaluate(
            ["jpeg2000", "klt-jpeg2000"], cube, [0.5, 1, 2], workers=1, **anchor
        )
        assert rows.codec[0] == "jpeg2000"
        return set(rows[rows.extra_rate].codec)

    assert (extra_rates(), extra_rates(anchor="JPEG2000")) == (set(), {"jpeg2000"})
    with pytest.raises(UsageError, match="one of the codecs"):
        extra_rates(anchor="webp")
