"""libtpd and the reference decoder agree on version 2 files, damaged ones too."""

import io
import zlib
from pathlib import Path

import numpy as np
import pytest

import tcodec
from tcodec.container.stack_file import StackFile, write_stack_file
from tcodec.container.varint import read_varint

FOLDER = Path(__file__).resolve().parents[2] / "formats" / "conformance"
FILES = {path.stem: path.read_bytes() for path in sorted(FOLDER.glob("stack-*.tpd"))}
# The reference decoder takes milliseconds for these.
SMALL = [name for name in FILES if "forged" in name or "packed" in name or "no-axes" in name]


def groups_of(data):
    file = StackFile(memoryview(data))
    count = sum(series.group_count for series in file.header.series)
    return file.header, [bytes(file.group(number)) for number in range(count)]


def with_a_changed_group(data, random):
    header, groups = groups_of(data)
    number = random.integers(len(groups))
    group = bytearray(groups[number])
    place = min(len(group) - 1, random.geometric(random.choice([0.2, 0.004])) - 1)
    group[place : place + random.choice([0, 1, 1, 1, 2])] = [random.choice([0, 1, 2, 7, 28, 200])]
    groups[number] = bytes(group)
    out = io.BytesIO()
    write_stack_file(header, groups, out)
    return out.getvalue()


def with_a_changed_header(data, random):
    length, start = read_varint(data, 4)
    end = start + length
    changed = bytearray(data)
    changed[random.integers(start, end)] = random.choice([0, 1, 2, 3, 9, 66, 255])
    difference = (zlib.crc32(changed[:end]) ^ zlib.crc32(data[:end])).to_bytes(4, "little")
    for group in [b"", *groups_of(data)[1]]:
        end += len(group) + 4
        changed[end - 4 : end] = bytes(map(int.__xor__, data[end - 4 : end], difference))
    return bytes(changed)


def outcome(decode, data, error):
    try:
        array = decode(data)
    except error:
        return None
    return array.shape, array.dtype, array.tobytes()


@pytest.mark.parametrize("change", [with_a_changed_group, with_a_changed_header])
def test_both_decoders_refuse_the_same_forged_files(reference, change):
    random, decoded = np.random.default_rng(0), 0
    for name in SMALL * 4:
        data = change(FILES[name], random)
        ours = outcome(tcodec.decode, data, tcodec.TcodecError)
        assert ours == outcome(reference.decode, data, ValueError), (name, data.hex())
        decoded += ours is not None
    assert 0 < decoded < len(SMALL) * 4


def test_the_files_reach_every_type_form_and_flag():
    parsed = [groups_of(data) for data in FILES.values()]
    assert len({series.dtype for header, _ in parsed for series in header.series}) == 12
    assert {group[0] for _, groups in parsed for group in groups} == {0, 1, 2, 3}
    assert {group[1] for _, groups in parsed for group in groups if group[0] == 0} == {0, 1}
    for field in "lossy", "max_error", "dictionary_id", "timing", "loop":
        assert {bool(getattr(header, field)) for header, _ in parsed} == {False, True}
    assert max(len(header.series) for header, _ in parsed) > 1
