import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tcodec.archive.driver import Run, run_job
from tcodec.archive.job import Task
from tcodec.archive.workers import Reply
from tcodec.cli.main import run
from tcodec.dictionary import add, resolve


@pytest.fixture(scope="module")
def scripted():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parent)  # spawned workers inherit the path
        yield import_module("scripted")


@pytest.fixture
def run_orders(scripted, tmp_path):
    """Runs a job whose files "0", "1"... hold the orders given, and returns the outcomes."""

    def run_them(orders, report=None, **where):
        for folder in "in", "out":
            (tmp_path / folder).mkdir()
        for number, order in enumerate(orders):
            (tmp_path / "in" / str(number)).write_text(order)
        outcomes, tasks = [], (Task(str(number)) for number in range(len(orders)))
        run_job(scripted.Scripted(tmp_path), tasks, Run(report or outcomes.append, **where))
        return outcomes

    return run_them


class InThisProcess:
    """Workers that cost no start-up. `test_driver` and the tests of kills use real ones."""

    def __init__(self, job, count):
        self.job, self.batch, self.sent = job, None, {}

    def has_room(self):
        return self.batch is None

    def submit(self, tasks):
        self.batch = tasks

    def collect(self):
        tasks, self.batch = self.batch, None
        return Reply(tasks, self.job.work(tasks, self.sent, 1))

    def send(self, dictionary):
        self.sent[dictionary.id] = dictionary

    def close(self):
        pass


@pytest.fixture
def tcodec_json(tmp_path, monkeypatch, capsys):
    """Runs a command line in a new folder, checks its status, and returns its report."""
    monkeypatch.setattr("tcodec.archive.driver.Processes", InThisProcess)
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir(exist_ok=True)

    def run_and_read(line, status=0):
        capsys.readouterr()
        found = run([*line.split(), "--json"])
        out, err = capsys.readouterr()
        assert found == status, out + err
        return {**json.loads(out or "{}"), "stderr": err}

    return run_and_read


@pytest.fixture
def save(photograph):
    """Writes a part of a photograph, a different one for each seed, and returns its pixels."""

    def save_part(name, seed=0, **options):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        top, left = divmod(7 * seed, 90)
        Image.fromarray(photograph[top : top + 32, left : left + 32]).save(name, **options)
        with Image.open(name) as image:
            return np.asarray(image)

    return save_part


@pytest.fixture
def own_dictionary(foreign_dictionary):
    """`own@1`, in the registry."""
    return add(resolve(foreign_dictionary), "own")


@pytest.fixture(params=["encode in -o out", "pack in -o out"], ids=["folder", "pack"])
def make(request):
    """The start of the command that makes the archive `out`, of either kind."""
    return request.param + " --copy-others" * request.param.startswith("encode")
