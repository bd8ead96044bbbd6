import io
from itertools import product

import pytest
from PIL import Image

import tcodec
from tcodec.archive.conversions import Decoding
from tcodec.archive.storage import open_tree
from tcodec.pipeline.options import DecodeOptions


@pytest.mark.parametrize("suffix", [None, ".png", ".jpg"])
def test_no_two_files_decode_to_one_name(suffix, tmp_path):
    tree, decoding = open_tree(str(tmp_path)), Decoding(DecodeOptions(suffix=suffix))
    endings = ["", ".png", ".jpg", ".tif"]
    names = sorted({f"a{one}{two}.tpd" for one, two in product(endings, endings)})
    for name, mode in zip(names, ["L", "CMYK"] * len(names), strict=False):
        tree.write(name, tcodec.encode(Image.new(mode, (1, 1)), lossless=True))
    assert len({decoding.output_name(name, tree) for name in names}) == len(names)


@pytest.mark.parametrize(
    ("name", "mode", "output", "format"),
    [
        ("a.tpd", "RGB", "a.png", "PNG"),
        ("a.png.tpd", "RGB", "a.png", "PNG"),
        ("A.PNG.tpd", "RGB", "A.PNG", "PNG"),
        ("A.TPD", "RGB", "A.TPD.png", "PNG"),
        ("a.jpg.tpd", "RGB", "a.jpg.png", "PNG"),
        ("a.jpg.tpd", "CMYK", "a.jpg.tif", "TIFF"),
    ],
)
def test_a_decoded_file_is_named_for_its_format(name, mode, output, format, tmp_path):
    tree, decoding = open_tree(str(tmp_path)), Decoding(DecodeOptions())
    tree.write(name, tcodec.encode(Image.new(mode, (2, 2)), lossless=True))
    assert decoding.output_name(name, tree) == output
    with tree.open(name) as stream:
        assert Image.open(io.BytesIO(decoding.convert(stream, {}))).format == format
