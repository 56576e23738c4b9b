import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from harness.run.tracking import EXPERIMENT, Tracker, TrackingError, download_results
from harness.run.tracking.client import connect
from harness.run.tracking.database import Database
from harness.run.tracking.rates import at_standard_rates
from harness_leaderboard import read_results
from harness_leaderboard.results import ChannelRecord
from tests.leaderboard.generated import RATES, make_result, psnr_at


@pytest.fixture(scope="module")
def empty_database(tmp_path_factory):
    """Setting one up takes MLflow seconds."""
    connect(Database(file := tmp_path_factory.mktemp("store") / "mlflow.db").uri)
    return file


@pytest.fixture
def out(tmp_path, empty_database):
    """An output folder with the results of an anchor, and of a codec that is 1 dB better."""
    (folder := tmp_path / "runs 100% é").mkdir()
    shutil.copy(empty_database, folder)
    (folder / "results").mkdir()
    make_result("jpeg2000").write(folder / "results/anchor.json")
    make_result("better", 2**-0.25).write(folder / "results/better.json")
    return folder


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("harness.run.tracking.runs._log_plot", lambda *_: None)


def files(out):
    return sorted(out.glob("results/*.json"))


def runs(uri):
    client = connect(uri)
    found = client.search_runs([client.get_experiment_by_name(EXPERIMENT).experiment_id])
    return {run.data.params["codec"]: run for run in found}, client


def test_a_run_holds_its_curve_its_gain_and_its_dataset(out, tmp_path):
    Tracker(out).send(files(out)[1:])
    assert "bd_psnr" not in runs(Tracker(out).uri)[0]["better"].data.metrics
    Tracker(out).send(files(out))
    found, client = runs(uri := Tracker(out).uri)
    run = found["better"]
    assert len(client.search_runs([run.info.experiment_id])) == 2
    assert (run.info.status, run.data.params["bit_depth"]) == ("FINISHED", "12")
    assert (run.data.metrics["bd_psnr"], run.data.tags["harness.anchor"]) == (
        pytest.approx(1),
        "jpeg2000",
    )
    assert {key for key in run.data.metrics if "/" not in key} == {
        *("bd_psnr", "bd_rate", "psnr", "bps"),
        *(f"psnr_at_{rate}bps" for rate in (0.1, 0.25, 0.5, 1, 2)),
    }
    assert min(run.data.metrics).startswith("at a fixed rate/psnr_at_")
    history = {each.step: each.value for each in client.get_metric_history(run.info.run_id, "psnr")}
    assert history == pytest.approx({1000 * rate: psnr_at(rate) + 2 for rate in RATES})
    assert run.inputs.dataset_inputs[0].dataset.name.startswith("fields")
    artifacts = {each.path for each in client.list_artifacts(run.info.run_id)}
    assert artifacts == {"results", "rate-distortion.png", "comparison.png"}
    assert read_results([download_results(uri, tmp_path / "back")]) == read_results([out])


def changed(result, change):
    return result.holding(result.dataset.scenes, [*filter(None, map(change, result.rows))])


def test_the_winner_leads_in_every_key_though_the_anchor_ran_further(out, no_plots):
    def marked(row):
        return row.model_copy(update={"extra_rate": row.target_bps == 2})

    changed(make_result("jpeg2000"), marked).write(out / "results/anchor.json")
    make_result("better", 2**-0.25, rates=RATES[:-1]).write(out / "results/better.json")
    Tracker(out).send(files(out))
    better, anchor = (runs(Tracker(out).uri)[0][c].data.metrics for c in ("better", "jpeg2000"))
    for key in "psnr", "at a glance/psnr", "psnr_at_0.25bps", "psnr_at_1bps":
        assert better[key] - anchor[key] == pytest.approx(1)
    assert "psnr_at_2bps" not in better
    assert anchor["psnr_at_2bps"] == anchor["with extra rates/psnr"] == psnr_at(2, scene=1)


@pytest.mark.parametrize("most_held", [2, 2000])
def test_a_rate_has_a_figure_only_if_every_scene_reaches_it(monkeypatch, most_held):
    monkeypatch.setattr("harness.run.tracking.rates.MOST_HELD", most_held)
    result = make_result(rates=[0.2, 0.4, 0.8, 1.6, 3.2])
    result = changed(result, lambda row: (row.scene, row.target_bps) != ("scene 0", 3.2) and row)
    expected = {f"psnr_at_{rate}bps": psnr_at(rate, scene=1) for rate in (0.25, 0.5, 1)}
    assert at_standard_rates(result) == pytest.approx(expected)
    lossless = make_result(rates=[5], lossless=True, psnr=None)
    assert at_standard_rates(lossless) == {"lossless_bps": 5}


def test_runs_under_other_conditions_have_other_names(out, no_plots):
    result = make_result()
    for index, (part, change) in enumerate(
        [
            *(("protocol", {key: 32}) for key in ("tile", "strip")),
            ("protocol", {"track": "per-band"}),
            ("protocol", {"channel": ChannelRecord(bit_errors=1e-5)}),
            ("dataset", {"split": "train"}),
            *(("dataset", {"options": {key: "8"}}) for key in ("bands", "bit_depth")),
        ]
    ):
        other = result.model_copy(update={part: getattr(result, part).model_copy(update=change)})
        other.write(out / f"results/{index}.json")
    Tracker(out).send(files(out))
    names = [run.info.run_name for run in connect(Tracker(out).uri).search_runs(["1"])]
    assert len(set(names)) == len(names) == 9


def test_what_a_database_has_is_not_sent_again(out, no_plots):
    Tracker(out).send(files(out))
    before = (out / "mlflow.db").read_bytes()
    (tracker := Tracker(out)).send(files(out))
    assert (out / "mlflow.db").read_bytes() == before
    assert "#/experiments/1/runs?" in tracker.how_to_view


@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
def test_a_store_takes_its_artifacts_along(out, no_plots, tmp_path, relocate):
    Tracker(out).send(files(out)[:1])
    relocate(out, moved := tmp_path / "moved")
    Tracker(moved).send(files(moved))
    assert len(list(out.glob("mlflow-artifacts/*"))) == (relocate is shutil.copytree)
    shutil.rmtree(out, ignore_errors=True)
    back = download_results(Tracker(moved).uri, tmp_path / "back")
    assert read_results([back]) == read_results([moved])


def test_a_shared_database_keeps_the_artifacts_beside_it(out, no_plots, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := Tracker(out).uri)
    Tracker(tmp_path / "mine").send(files(out))
    for run in runs(uri)[0].values():
        assert Path(unquote(run.info.artifact_uri.removeprefix("file://"))).is_relative_to(out)


@pytest.mark.parametrize("deleted", ["run", "experiment"])
def test_what_was_deleted_can_be_sent_again(out, no_plots, deleted):
    Tracker(out).send(files(out))
    found, client = runs(Tracker(out).uri)
    info = found["better"].info
    getattr(client, f"delete_{deleted}")(getattr(info, f"{deleted}_id"))
    Tracker(out).send(files(out))
    assert runs(Tracker(out).uri)[0]["better"].info.run_id != info.run_id
    assert client.get_run(info.run_id).info.lifecycle_stage == "deleted"


def test_the_refusal_of_a_file_store_keeps_its_remedy(out, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (out / "mlruns").as_uri())
    with pytest.raises(TrackingError, match=r"sqlite:///mlflow\.db.*MLFLOW_ALLOW_FILE_STORE=true"):
        Tracker(out).send(files(out))


def test_results_outlive_a_dead_server_and_json_stays_json_with_a_live_one(
    cli, scenes, out, monkeypatch, wait_until, caplog
):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = closed.getsockname()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://me:secret@{}:{}".format(*address))
        assert not Tracker(out).try_to_send(files(out))
    assert "harness track" in caplog.text
    assert "secret" not in caplog.text

    def is_listening():
        with socket.socket() as probe:
            return not probe.connect_ex(address)

    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := "http://{}:{}".format(*address))
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    monkeypatch.delenv("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT")  # which this process has set
    options = "--port", str(address[1]), "--workers", "1", "--backend-store-uri"
    command = [sys.executable, "-m", "mlflow", "server", *options, "sqlite:///mlflow.db"]
    (home := out.with_name("server")).mkdir()
    shutil.copy(out / "mlflow.db", home)
    with subprocess.Popen(command, cwd=home, start_new_session=True) as server:
        try:
            wait_until(is_listening, seconds=120)
            done = cli("eval", "--codec", "lerc", "--dataset", scenes, "--rates", 1, "--json")
            assert len(json.loads(done.stdout)["rows"]) == 3
            assert f"MLflow:  {uri}/#/experiments/" in done.stderr
            assert runs(uri)[0].keys() == {"lerc"}
        finally:
            os.killpg(server.pid, signal.SIGKILL)


def test_a_mistyped_database_is_not_created(tmp_path):
    with pytest.raises(ValueError, match="no such MLflow database"):
        download_results(f"sqlite:///{tmp_path}/typo.db", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_copy_of_a_blank_database_keeps_no_path_of_its_origin(empty_database, tmp_path):
    (tracker := Tracker(tmp_path)).start_from(Database(empty_database))
    [default] = connect(tracker.uri).search_experiments()
    assert default.artifact_location == (tmp_path / "mlflow-artifacts").as_uri()
