"""The codecs for zarr and numcodecs."""

import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import tcodec
from tcodec import errors

zarr = pytest.importorskip("zarr")
numcodecs = pytest.importorskip("numcodecs")

from tcodec.numcodecs_codec import NumcodecsCodec  # noqa: E402
from tcodec.zarr_codec import ZarrCodec  # noqa: E402

VOLUME = np.cumsum(np.random.default_rng(0).normal(0, 9, (7, 60, 50)), axis=2)


@pytest.fixture(autouse=True)
def registered():
    zarr.registry.register_codec("tcodec", ZarrCodec)
    numcodecs.register_codec(NumcodecsCodec)


def create(store, dtype, chunks=(4, 50, 50), options=None, **configuration):
    serializer = {"name": "tcodec", "configuration": configuration}
    layout = {"shape": VOLUME.shape, "dtype": dtype, "chunks": chunks, **(options or {})}
    return zarr.create_array(store, serializer=serializer, compressors=None, **layout)


@pytest.mark.parametrize("dtype", ["bool", "int16", ">i2", "int64", "float16", "float64"])
@pytest.mark.parametrize("options", [{}, {"shards": (8, 100, 50)}, {"config": {"order": "F"}}])
def test_an_array_is_lossless_unless_told_otherwise(tmp_path, dtype, options):
    create(tmp_path, dtype, options=options, effort=1)[:] = VOLUME.astype(dtype)
    reopened = pickle.loads(pickle.dumps(zarr.open_array(tmp_path)))
    assert np.array_equal(reopened[:], VOLUME.astype(dtype))


def test_a_chunk_is_a_tpd_file_of_its_own_shape(tmp_path):
    samples = VOLUME.astype("i1").view("u1")
    create(tmp_path, "uint8", chunks=(7, 60, 1))[:] = samples
    assert np.array_equal(tcodec.decode(tmp_path / "c/0/0/3"), samples[..., 3:4])
    (tmp_path / "c/0/0/3").write_bytes(tcodec.encode(samples[:2], lossless=True))
    with pytest.raises(errors.DamagedFileError, match="shape"):
        zarr.open_array(tmp_path)[:]


@pytest.mark.parametrize(("dtype", "bound"), [("int16", 2), ("float32", 0.3), ("float16", 0.3)])
def test_the_bound_holds_when_chunks_are_written_bit_by_bit(dtype, bound):
    array, samples = create({}, dtype, max_error=bound, effort=1), VOLUME.astype(dtype)
    for y in range(0, 60, 7):
        array[:, y : y + 7] = samples[:, y : y + 7]
    assert 0 < np.abs(array[:].astype(float) - samples).max() <= bound


def test_a_bad_configuration_is_refused_when_the_array_is_made():
    with pytest.raises(errors.OptionError, match="maxerror"):
        create({}, "int16", maxerror=2)
    with pytest.raises(errors.OptionError, match="contradict"):
        create({}, "int16", max_error=2, lossless=True)
    with pytest.raises(errors.UnsupportedImageError, match="float32"):
        create({}, "float32", quality=60)


@pytest.mark.parametrize("dtype", ["<f4", ">i2"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("bound", [None, 2])
def test_format_2_keeps_byte_order_and_memory_order(tmp_path, dtype, order, bound):
    codec = numcodecs.get_codec({"id": "tcodec", "max_error": bound, "effort": 1})
    layout = {"shape": VOLUME.shape, "dtype": dtype, "chunks": (4, 50, 40), "order": order}
    samples = VOLUME.astype(dtype)
    zarr.create_array(tmp_path, zarr_format=2, compressors=codec, **layout)[:] = samples
    assert np.abs(zarr.open_array(tmp_path)[:] - samples).max() <= (bound or 0)


def test_numcodecs_takes_plain_bytes_only_without_loss():
    codec, out = NumcodecsCodec(), bytearray(5)
    codec.decode(codec.encode(b"bytes"), out)
    assert out == b"bytes"
    assert numcodecs.get_codec(codec.get_config()) == codec
    with pytest.raises(errors.OptionError, match="plain bytes"):
        NumcodecsCodec(max_error=1).encode(b"bytes")


def test_the_entry_points_need_no_import(tmp_path):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    installed = tmp_path / "probe-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: probe\nVersion: 1\n")
    groups = project["entry-points"].items()
    (installed / "entry_points.txt").write_text(
        "".join(f"[{group}]\ntcodec = {names['tcodec']}\n" for group, names in groups)
    )
    create(tmp_path / "a.zarr", "int16", effort=1)[:] = 5
    script = "import zarr, numcodecs; numcodecs.get_codec({'id': 'tcodec'})\n"
    script += "print(zarr.open_array('a.zarr')[6, 59, 49])"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"5", done.stderr


def test_a_dictionary_file_in_the_configuration_also_decodes(tmp_path, foreign_dictionary):
    samples = VOLUME.astype("i1").view("u1")
    store = tmp_path / "array"
    create(store, "uint8", quality=60, effort=1, dictionary=foreign_dictionary)[:] = samples
    chunk = tcodec.decode(store / "c/0/0/0", dictionary=foreign_dictionary)
    assert np.array_equal(zarr.open_array(store)[:4, :50], chunk)


def test_loss_is_refused_for_shuffled_bytes():
    shuffled = numcodecs.Shuffle(8).encode(VOLUME)
    with pytest.raises(errors.OptionError, match="plain bytes"):
        NumcodecsCodec(max_error=1).encode(shuffled)
