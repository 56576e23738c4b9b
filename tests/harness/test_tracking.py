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
from harness_leaderboard import read_results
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
        *("bd_psnr", "bd_rate", "psnr", "bps")
    }
    assert min(run.data.metrics).startswith("at a glance/")
    history = {each.step: each.value for each in client.get_metric_history(run.info.run_id, "psnr")}
    assert history == pytest.approx({1000 * rate: psnr_at(rate) + 2 for rate in RATES})
    assert run.inputs.dataset_inputs[0].dataset.name.startswith("fields")
    artifacts = {each.path for each in client.list_artifacts(run.info.run_id)}
    assert artifacts == {"results", "rate-distortion.png", "comparison.png"}
    assert read_results([download_results(uri, tmp_path / "back")]) == read_results([out])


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
