"""Jobs on a real Dask cluster of two worker processes, on loopback."""

import logging
import os
import socket
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.cli.main import run
from tcodec.dictionary import Dictionary, add
from tcodec.errors import TcodecError

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "scheduler_port": 0,
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def client(scripted, tmp_path_factory):
    own_registry = {"TCODEC_REGISTRY": str(tmp_path_factory.mktemp("workers"))}
    # Dask waits out the second one when a worker dies with a result not yet fetched.
    quick = {"distributed.scheduler.allowed-failures": 1, "distributed.comm.timeouts.connect": "3s"}
    with (
        dask.config.set(quick),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, env=own_registry, **LOOPBACK
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_each_worker_gets_the_job_once_and_none_keeps_it(client, run_orders, tmp_path):
    assert len(run_orders(["sleep 0.01"] * 60, scheduler=client.scheduler.address)) == 60
    workers = sorted(map(str, client.run(os.getpid).values()))
    assert {path.read_text() for path in (tmp_path / "out").iterdir()} == set(workers)
    assert sorted((tmp_path / "log").read_text().split()) == workers
    left = client.run(lambda dask_worker: [n for n in dask_worker.plugins if "tcodec" in n])
    assert not any(left.values())


def test_a_workers_warning_reaches_the_user(client, run_orders):
    outcomes = run_orders(["warn"] * 4, scheduler=client.scheduler.address)
    assert [each.message for each in outcomes] == ["Lost."] * 4


def test_a_tree_round_trips_with_a_dictionary_that_the_workers_lack(client, tmp_path, monkeypatch):
    atoms = np.random.default_rng(0).integers(0, 256, (8, 4, 8), np.uint8)
    own = add(Dictionary("grid", {"atoms": atoms}), "own")
    monkeypatch.chdir(tmp_path)
    Path("in/deep").mkdir(parents=True)
    names = [f"deep/{number}.png" for number in range(6)]
    for seed, name in enumerate(names):
        noise = np.random.default_rng(seed).integers(90, 130, (32, 32), np.uint8)
        Image.fromarray(noise).save(f"in/{name}")
    cluster = ["--scheduler", client.scheduler.address]
    url = f"local://{tmp_path}/coded"
    assert run(["encode", "in", "-o", url, "--dictionary", "own", *cluster]) == 0
    assert run(["decode", url, "-o", "out", *cluster]) == 0
    for name in names:
        data = Path(f"coded/{name}.tpd").read_bytes()
        assert tcodec.info(data).dictionary_id == own.id.hex()
        with Image.open(f"out/{name}") as image:
            np.testing.assert_array_equal(image, tcodec.decode(data))


def test_workers_write_shards_that_open_as_one_and_are_updated(
    client, tcodec_json, save, own_dictionary, private_registry
):
    pack = f"pack in -o data.tpk --dictionary own --scheduler {client.scheduler.address}"
    names = [f"deep/{number:02}.png" for number in range(12)]
    for seed, name in enumerate(names):
        save(f"in/{name}", seed)
    Path("in/labels.csv").write_text("a,b")
    assert tcodec_json(pack)["converted"] == 12
    assert len(list(Path("data.tpk").glob("*.tpk"))) > 1
    save(f"in/{names[0]}", 40)
    save("in/new.png", 41)
    totals = tcodec_json(pack)
    assert (totals["converted"], totals["skipped"]) == (2, 12)
    assert not list(Path("data.tpk").glob(".*"))
    (private_registry / "own@1.tpdict").unlink()
    with tcodec.Pack("data.tpk") as whole:
        assert sorted(whole.names) == [*names, "new.png"]
        assert whole.read("labels.csv") == b"a,b"
    parts = [image for path in Path("data.tpk").iterdir() for image in tcodec.Pack(path)]
    assert len(parts) == 13
    assert tcodec_json("verify data.tpk --against in")["may_delete"]


def test_no_file_is_lost_when_a_worker_dies(client, run_orders, tmp_path):
    before = set(client.run(os.getpid).values())
    orders = [f"die-once {tmp_path / 'died'}"] + ["sleep 0.01"] * 40
    outcomes = run_orders(orders, scheduler=client.scheduler.address)
    assert [outcome.state for outcome in outcomes] == ["converted"] * 41
    assert sorted(outcome.name for outcome in outcomes) == sorted(os.listdir(tmp_path / "out"))
    client.wait_for_workers(2, timeout=60)
    assert len(before & set(client.run(os.getpid).values())) == 1


def test_a_file_that_kills_every_worker_is_reported(client, run_orders):
    outcomes = run_orders(["die", ""], scheduler=client.scheduler.address)
    assert sorted(outcome.state for outcome in outcomes) == ["converted", "failed"]
    assert [outcome.name for outcome in outcomes if "died twice" in outcome.message] == ["0"]


def test_a_cluster_without_workers_is_given_up(run_orders, monkeypatch):
    monkeypatch.setattr("tcodec.archive.cluster._PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr("tcodec.archive.cluster._RECOUNT_SECONDS", 0.02)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        pytest.raises(TcodecError, match="no worker"),
    ):
        run_orders([""], scheduler=cluster.scheduler_address)


def test_a_scheduler_that_goes_away_ends_the_job(run_orders):
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}),
        distributed.LocalCluster(**options, **LOOPBACK) as cluster,
        pytest.raises(TcodecError, match="went away"),
    ):
        run_orders([""] * 50, lambda _: cluster.close(), scheduler=cluster.scheduler_address)


def test_an_address_without_a_scheduler_is_named(run_orders):
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(TcodecError, match=f"Cannot reach a Dask scheduler at {address}"):
            run_orders([""], scheduler=address)
