from importlib import import_module
from pathlib import Path

import pytest

from tcodec.archive.job import Job
from tcodec.archive.storage import open_tree


@pytest.fixture(scope="module")
def scripted():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parent)  # spawned workers inherit the path
        yield import_module("scripted")


@pytest.fixture
def job_of(scripted, tmp_path):
    """A job from `in` to `out`, whose files "0", "1"... hold the orders given."""

    def make(orders):
        (tmp_path / "in").mkdir()
        for number, order in enumerate(orders):
            (tmp_path / "in" / str(number)).write_text(order)
        trees = (open_tree(str(tmp_path / name)) for name in ("in", "out"))
        return Job(scripted.Scripted(tmp_path / "log"), *trees)

    return make
