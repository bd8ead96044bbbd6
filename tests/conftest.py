from pathlib import Path

import pytest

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
