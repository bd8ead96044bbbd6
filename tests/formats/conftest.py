import importlib
from pathlib import Path

import pytest

from tcodec.methods.patches import model as machine
from tcodec.native import BUILDS

FORMATS = Path(__file__).resolve().parents[2] / "formats"


@pytest.fixture(scope="session")
def load():
    """Imports a module of formats/, which is no package."""

    def load(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(FORMATS)
            patch.syspath_prepend(FORMATS / "conformance")
            return importlib.import_module(name)

    return load


@pytest.fixture(scope="session")
def reference(load):
    return load("reference_decoder")


@pytest.fixture(params=BUILDS)
def every_build(request, monkeypatch):
    """Runs a test on each build of the patch kernels that this machine has and can run."""
    monkeypatch.setattr(
        machine, "patches", importlib.import_module(f"tcodec.native.{request.param}")
    )
    machine.machine_of.cache_clear()
    yield
    machine.machine_of.cache_clear()
