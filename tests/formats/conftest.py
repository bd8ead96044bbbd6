import importlib
from pathlib import Path

import pytest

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


@pytest.fixture(params=["_patches", "_patches_avx2"])
def every_build(request, monkeypatch):
    """Runs a test on each build of the patch kernels that this machine has and can run."""
    from tcodec import native
    from tcodec.codec import machine

    if request.param.endswith("avx2") and not native.patches.has_avx2():
        pytest.skip("the processor lacks AVX2")
    monkeypatch.setattr(machine, "patches", pytest.importorskip(f"tcodec.native.{request.param}"))
    machine.machine_of.cache_clear()
    yield
    machine.machine_of.cache_clear()
