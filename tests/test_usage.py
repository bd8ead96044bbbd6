"""The examples in docs/usage.md and formats/tpd.md work as printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

import tcodec

ROOT = Path(__file__).resolve().parents[1]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert found
    return found


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, photograph):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photograph).save("photo.png")


def test_the_python_examples_run():
    for block in blocks("docs/usage.md", "python"):
        exec(block, {})
    assert tcodec.info(Path("copy.tpd").read_bytes()).metadata.dpi == (300, 300)


def test_the_shell_examples_run(monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    for block in blocks("docs/usage.md", "sh"):
        subprocess.run(["bash", "-eo", "pipefail", "-c", block], check=True)
    with Image.open("back.jpg") as image:
        assert (image.format, image.size) == ("JPEG", (128, 96))


def test_the_specifications_example_decodes():
    (example,) = blocks("formats/tpd.md", "text")
    assert tcodec.decode(bytes.fromhex(example)).tolist() == [[7] * 3] * 2
