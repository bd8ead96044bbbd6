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
