"""Reading parts of a stack, and refusing damaged ones."""

import io
import mmap

import numpy as np
import pytest

import tcodec
from tcodec import errors
from tcodec.container.stack_file import StackFile, write_stack_file
from tcodec.pipeline.stacks.decoder import open_stack

VOLUME = np.random.default_rng(0).integers(-99, 99, (10, 3, 48, 50), "i2")


@pytest.fixture(scope="module")
def data():
    return tcodec.encode(VOLUME, lossless=True, axes="TCYX", effort=1)


class Watched(io.BytesIO):
    bytes_read = 0

    def read(self, size=-1):
        data = super().read(size)
        self.bytes_read += len(data)
        return data


@pytest.mark.parametrize("index", [0, 7, -1, (2, 2), (9, 1, 47), (1, 1, 1, -1), np.int64(3)])
def test_index_gives_what_numpy_gives(data, index):
    part = tcodec.decode(data, index=index)
    np.testing.assert_array_equal(part, VOLUME[index], strict=True)
    assert part.flags.writeable


@pytest.mark.parametrize("index", [10, -11, (0, 3), (0,) * 5, (), 1.0, "1", True, slice(2)])
def test_a_wrong_index_is_refused(data, index):
    with pytest.raises(errors.OptionError, match="index"):
        tcodec.decode(data, index=index)


def test_a_region_is_cut_from_every_frame(data):
    assert np.array_equal(tcodec.decode(data, region=(3, 4, 20, 9)), VOLUME[..., 4:9, 3:20])
    assert np.array_equal(tcodec.decode(data, index=5, region=(0, 0, 1, 1)), VOLUME[5, :, :1, :1])
    with pytest.raises(errors.OptionError, match="leaves the image"):
        tcodec.decode(data, region=(0, 0, 51, 1))


def test_reduce_averages_every_frame(data):
    means = VOLUME.reshape(10, 3, 24, 2, 25, 2).mean(axis=(3, 5))
    assert np.abs(tcodec.decode(data, reduce=2) - means).max() <= 0.5
    small = tcodec.decode(data, index=(1, 1), reduce=8)
    assert (small.shape, small.dtype) == ((6, 7), VOLUME.dtype)
    assert abs(small[0, -1] - VOLUME[1, 1, :8, 48:].mean()) <= 0.5


def test_one_frame_takes_the_same_reading_however_long_the_stack():
    def bytes_read(repeats):
        stream = Watched(tcodec.encode(np.tile(VOLUME[:8, 0], (repeats, 1, 1)), lossless=True))
        assert np.array_equal(open_stack(stream).frame(-3)[..., 0], VOLUME[5, 0])
        return stream.bytes_read

    assert bytes_read(12) - bytes_read(1) < 16


def test_a_path_and_an_mmap_serve_as_data(data, tmp_path, photograph):
    picture = tcodec.encode(photograph, lossless=True)
    for contents, array in (data, VOLUME), (picture, photograph):
        path = tmp_path / "a.tpd"
        path.write_bytes(contents)
        with path.open("rb") as f, mmap.mmap(f.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            for source in path, str(path), mapped:
                assert np.array_equal(tcodec.decode(source, index=2), array[2])
                assert tcodec.info(source).shape == array.shape
                tcodec.verify(source)


def test_damage_to_one_group_spares_the_others(data):
    damaged = bytearray(data)
    damaged[200] ^= 1
    assert np.array_equal(tcodec.decode(damaged, index=9), VOLUME[9])
    for read in tcodec.verify, tcodec.decode, lambda file: tcodec.decode(file, index=0):
        with pytest.raises(errors.DamagedFileError, match="group 0"):
            read(damaged)


def test_every_changed_byte_and_every_cut_is_found():
    data = tcodec.encode(np.arange(17, dtype="i1").repeat(2304).reshape(17, 48, 48), lossless=True)
    changed = [data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in range(len(data))]
    for damaged in [*changed, *(data[:at] for at in range(len(data))), data + data[-1:]]:
        with pytest.raises((errors.DamagedFileError, errors.NewerVersionError)):
            tcodec.verify(damaged)


def test_groups_that_change_places_are_found():
    data = tcodec.encode(np.arange(16, dtype="i1").repeat(2304).reshape(16, 48, 48), lossless=True)
    file = StackFile(memoryview(data))
    start, size = data.index(file.group(0)), len(file.group(0)) + 4
    first, second = data[start : start + size], data[start + size : start + 2 * size]
    assert second.startswith(file.group(1))
    with pytest.raises(errors.DamagedFileError, match="checksum"):
        tcodec.decode(data.replace(first + second, second + first), index=0)


def test_limits_are_checked_before_memory_is_taken(data, monkeypatch):
    header = StackFile(memoryview(data)).header
    (series,) = header.series
    huge = series._replace(
        shape=(2**20, 2**20), axes="", blocks=type(series.blocks)(2**20, 2**20, 1, 1)
    )
    bomb = io.BytesIO()
    write_stack_file(header._replace(series=(huge,)), [b"\0"], bomb)
    assert tcodec.info(bomb.getvalue()).shape == (2**20, 2**20)
    for read in tcodec.decode, tcodec.verify, lambda file: tcodec.decode(file, index=0):
        with pytest.raises(errors.LimitError):
            read(bomb.getvalue())

    monkeypatch.setenv("TCODEC_MAX_ARRAY_BYTES", str(VOLUME[0].nbytes))
    with pytest.raises(errors.LimitError, match="TCODEC_MAX_ARRAY_BYTES"):
        tcodec.decode(data)
    assert np.array_equal(tcodec.decode(data, index=0), VOLUME[0])
    tcodec.verify(data)
