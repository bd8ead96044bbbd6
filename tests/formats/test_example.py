"""The example in formats/tpd.md decodes as printed."""

import re
from pathlib import Path

import tcodec

SPECIFICATION = Path(__file__).resolve().parents[2] / "formats" / "tpd.md"


def test_the_specifications_example_decodes():
    (example,) = re.findall(r"```text\n(.*?)```", SPECIFICATION.read_text(), re.DOTALL)
    assert tcodec.decode(bytes.fromhex(example)).tolist() == [[7] * 3] * 2
