import importlib
from collections import defaultdict
from pathlib import Path

import pytest

import tcodec.dictionary

FORMATS = Path(__file__).resolve().parents[2] / "formats"
FOLDER = FORMATS / "conformance"
BUNDLED = Path(tcodec.dictionary.__file__).with_name("bundled")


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


@pytest.fixture(scope="session")
def dictionary_files():
    return [path.read_bytes() for folder in (FOLDER, BUNDLED) for path in folder.glob("*.tpdict")]


@pytest.fixture(scope="session")
def watched_run(reference, load, dictionary_files):
    """Gives the reference decoder's pixels for conformance files, and the features that it met.

    `watchers` has, for the paths of its functions, what a call's result and arguments show.
    """

    def run(names, watchers):
        seen = defaultdict(set)

        def watched(function, features_of):
            def wrapper(*arguments):
                result = function(*arguments)
                for feature, value in features_of(result, *arguments):
                    seen[feature].add(value)
                return result

            return wrapper

        with pytest.MonkeyPatch.context() as patch:
            for path, features_of in watchers.items():
                *owners, name = path.split(".")
                owner = load("reference")
                for part in owners:
                    owner = getattr(owner, part)
                patch.setattr(owner, name, watched(getattr(owner, name), features_of))
            files = {name: (FOLDER / name).read_bytes() for name in names}
            return {name: reference.decode(files[name], dictionary_files) for name in names}, seen

    return run
