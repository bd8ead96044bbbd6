from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec.dictionary
from tcodec.native import kernels

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout whose `data/` holds the large image sets."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the large image sets are not beside the checkout")
    return SHARED


@pytest.fixture(autouse=True)
def private_registry(tmp_path_factory, monkeypatch):
    """An empty registry for each test, so that none reads or changes the user's."""
    folder = tmp_path_factory.mktemp("registry")
    monkeypatch.setenv("TCODEC_REGISTRY", str(folder))
    return folder


@pytest.fixture(scope="session")
def photograph():
    """A read-only RGB array of 96 × 128 pixels."""
    with Image.open(Path(__file__).resolve().parents[1] / "corpus" / "chelsea.png") as image:
        return np.asarray(image.convert("RGB").crop((120, 70, 248, 166)))


@pytest.fixture
def foreign_dictionary(tmp_path):
    """The file of a working dictionary that no registry holds."""
    photo = tcodec.dictionary.resolve("photo")
    arrays = {**photo.arrays, "unused": np.zeros(1, np.int8)}
    path = tmp_path / "foreign.tpdict"
    path.write_bytes(
        tcodec.dictionary.to_bytes(tcodec.dictionary.Dictionary(photo.kind, arrays, "foreign", 1))
    )
    return path


@pytest.fixture(params=kernels.usable())
def every_instruction_set(request):
    """Runs a test on each set of kernels that was built and that this processor runs."""
    before = kernels.current()
    kernels.use(request.param)
    yield request.param
    kernels.use(before)
