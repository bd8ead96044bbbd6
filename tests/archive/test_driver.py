import multiprocessing
import tracemalloc

import numpy as np
import pytest

from tcodec.archive.driver import Run, run_job
from tcodec.archive.job import Task
from tcodec.dictionary import Dictionary, add


def problems(outcomes):
    return {outcome.name: outcome.message for outcome in outcomes if outcome.state == "failed"}


def test_a_few_slow_files_spread_over_all_workers_which_get_the_job_once(run_orders, tmp_path):
    assert [each.state for each in run_orders(["sleep 0.05"] * 6, processes=2)] == ["converted"] * 6
    workers = {path.read_text() for path in (tmp_path / "out").iterdir()}
    assert len(workers) == 2
    assert sorted((tmp_path / "log").read_text().split()) == sorted(workers)
    assert not multiprocessing.active_children()


def test_a_batch_that_runs_out_of_time_hands_back_the_rest(run_orders, scripted, tmp_path):
    outcomes = run_orders([""] * 3 + ["sleep 0.21"] * 3 + [""] * 57, processes=1)
    assert sorted(int(outcome.name) for outcome in outcomes) == list(range(63))
    assert len(scripted.Scripted(tmp_path).work([Task("3"), Task("0")], {}, 0.1)) == 1


def test_only_a_file_that_raises_or_always_kills_its_worker_fails(run_orders, tmp_path):
    orders = ["die", "raise", f"die-once {tmp_path / 'died'}"] + [""] * 20
    found = problems(run_orders(orders, processes=2))
    assert found.keys() == {"0", "1"}
    assert "died twice" in found["0"]
    assert found["1"] == "ZeroDivisionError: as told"
    assert len(list((tmp_path / "out").iterdir())) == 21


def test_a_worker_is_sent_the_dictionary_it_lacks_if_there_is_one(run_orders):
    known = add(Dictionary("grid", {"a": np.int8(1)}), "known")
    found = problems(run_orders([f"need {known.id.hex()}"] * 5 + ["need 0123abcd"], processes=1))
    assert found.keys() == {"5"}
    assert "0123abcd was not found" in found["5"]


def test_an_interruption_stops_the_workers(run_orders):
    def interrupt(outcome):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_orders(["", "sleep 600"], interrupt, processes=2)
    assert not multiprocessing.active_children()


def test_memory_does_not_grow_with_the_number_of_files(scripted, tmp_path):
    def peak(count):
        tasks = (Task(f"no/such/file-{number}") for number in range(count))
        tracemalloc.start()
        try:
            run_job(scripted.Scripted(tmp_path), tasks, Run(lambda outcome: None, processes=1))
            assert next(tasks, None) is None
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Keeping only each file's name would take over a megabyte more.
    assert peak(20_000) < peak(2_000) + 300_000


@pytest.mark.parametrize("setting", ["ignore", "error"])
def test_a_workers_warning_goes_to_its_file_whatever_the_settings(setting, run_orders, monkeypatch):
    monkeypatch.setenv("PYTHONWARNINGS", setting)
    outcomes = run_orders(["warn", "warn Kept.", ""], processes=1)
    assert [each.message for each in outcomes] == ["Lost.", "Kept. Lost.", ""]
