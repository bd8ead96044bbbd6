import multiprocessing
import tracemalloc

import numpy as np
import pytest

from tcodec.archive.driver import count_files, run_job
from tcodec.archive.job import Job
from tcodec.archive.storage import Found, LocalTree
from tcodec.dictionary import Dictionary, add


def test_a_few_slow_files_spread_over_all_workers_which_get_the_job_once(job_of, tmp_path):
    job, outcomes = job_of(["sleep 0.05"] * 6), []
    totals = run_job(job, outcomes.append, processes=2)
    assert totals.converted == len(outcomes) == count_files(job) == 6
    workers = {path.read_text() for path in (tmp_path / "out").iterdir()}
    assert len(workers) == 2
    assert sorted((tmp_path / "log").read_text().split()) == sorted(workers)
    assert not multiprocessing.active_children()


def test_a_batch_that_runs_out_of_time_hands_back_the_rest(job_of):
    outcomes = []
    job = job_of(["sleep 0.21"] * 3 + [""] * 60)
    assert len(job.work(["0", "3", "4"], {}, 0.1)) == 1
    run_job(job, outcomes.append, processes=1)
    assert sorted(int(outcome.name) for outcome in outcomes) == list(range(63))


def test_only_a_file_that_raises_or_always_kills_its_worker_fails(job_of, tmp_path):
    outcomes = []
    job = job_of(["die", "raise", f"die-once {tmp_path / 'died'}"] + [""] * 20)
    totals = run_job(job, outcomes.append, processes=2)
    problems = {outcome.name: outcome.problem for outcome in outcomes if outcome.state == "failed"}
    assert problems.keys() == {"0", "1"}
    assert "died twice" in problems["0"]
    assert problems["1"] == "ZeroDivisionError: as told"
    assert totals.converted + totals.skipped == len(list((tmp_path / "out").iterdir())) == 21


def test_a_worker_is_sent_the_dictionary_it_lacks_if_there_is_one(job_of):
    known = add(Dictionary("grid", {"a": np.int8(1)}), "known")
    outcomes = []
    job = job_of([f"need {known.id.hex()}"] * 5 + ["need 0123abcd"])
    assert run_job(job, outcomes.append, processes=1).converted == 5
    (failure,) = (outcome for outcome in outcomes if outcome.state == "failed")
    assert "0123abcd was not found" in failure.problem


def test_an_interruption_stops_the_workers(job_of):
    def interrupt(outcome):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_job(job_of(["", "sleep 600"]), interrupt, processes=2)
    assert not multiprocessing.active_children()


def test_memory_does_not_grow_with_the_number_of_files(scripted, tmp_path, monkeypatch):
    def peak(count):
        names = (Found(f"no/such/file-{number}") for number in range(count))
        monkeypatch.setattr(LocalTree, "walk", lambda self, without: names)
        tree = LocalTree(str(tmp_path))
        job = Job(scripted.Scripted(tmp_path / "log"), tree, tree)
        tracemalloc.start()
        try:
            assert run_job(job, lambda outcome: None, processes=1).failed == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Keeping only each file's name would take over a megabyte more.
    assert peak(20_000) < peak(2_000) + 300_000
