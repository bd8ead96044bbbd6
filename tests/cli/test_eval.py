import csv
import json
import os
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import tcodec
from tcodec.cli.main import run
from tcodec.dictionary import Dictionary, resolve, to_bytes

PHOTO = np.asarray(Image.open(Path(__file__).parents[2] / "corpus" / "chelsea.png"))
SMALL = PHOTO[100:148, 150:214]
MARKUP = "=1+2 <b>é&amp;.png"
QUICK = ["--metric", "psnr", "--crops", "0"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def evaluate(tmp_path, images, *options):
    (tmp_path / "in").mkdir(exist_ok=True)
    for name, pixels in images.items():
        Image.fromarray(pixels).save(tmp_path / "in" / name)
    assert run(["eval", str(tmp_path / "in"), "-o", str(tmp_path / "out"), *options]) == 0
    return json.loads((tmp_path / "out" / "results.json").read_bytes())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The output folder of one run with the default metrics."""
    folder = tmp_path_factory.mktemp("eval")
    (folder / "in").mkdir()
    (folder / "in" / "broken.png").write_bytes(b"not an image")
    (folder / "in" / ".DS_Store").write_bytes(b"clutter")
    images = {MARKUP: PHOTO[:168, 100:268], "grey.png": SMALL[..., 1]}
    evaluate(folder, images, "--peer", "jpeg", "--peer", "avif", "--crops", "2")
    return folder / "out"


@pytest.fixture(scope="module")
def results(whole):
    return json.loads((whole / "results.json").read_bytes())


def test_a_point_is_a_real_file_and_what_it_decodes_to(results):
    wanted = {"image": "grey.png", "variant": "tune=psnr", "setting": 66}
    (point,) = [p for p in results["points"] if wanted.items() <= p.items()]
    data = tcodec.encode(SMALL[..., 1], quality=66, tune="psnr")
    assert point["bytes"] == len(data)
    assert point["psnr_db"] == pytest.approx(
        peak_signal_noise_ratio(SMALL[..., 1], tcodec.decode(data))
    )


def test_each_metric_judges_the_tunings_meant_for_it(results):
    with_ms_ssim = {p["variant"] for p in results["points"] if p["ms_ssim_db"]}
    assert with_ms_ssim == {"tune=visual", "defaults", ""}
    counts = {
        row["metric"]: len(row["per_image"])
        for row in results["bd_rates"]
        if row["codec"].startswith("tcodec photo") and row["against"] == "AVIF speed 6"
    }
    assert counts == {"psnr": 2, "ssim": 2, "ms-ssim": 1, "ssimulacra2": 2}


def test_ssimulacra2_judges_avif_tuned_for_it_over_the_whole_range(results):
    scores = {}
    for point in results["points"]:
        if point["ssimulacra2"] is not None and point["image"] == MARKUP:
            scores.setdefault(point["variant"], []).append(point["ssimulacra2"])
    assert scores.keys() == {"tune=visual", "tune=iq", ""}
    for variant in ("tune=visual", "tune=iq"):
        assert min(scores[variant]) <= 50 and max(scores[variant]) >= 88


def test_without_ssimulacra2_the_other_metrics_go_on(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ssimulacra2", None)
    options = ["--peer", "jpeg", "--peers-only", "--crops", "0"]
    point = evaluate(tmp_path, {"a.png": SMALL}, *options)["points"][0]
    assert point["ssim_db"] and point["ssimulacra2"] is None
    assert "SSIMULACRA 2 is left out" in capsys.readouterr().err
    asked = ["eval", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--metric", "ssimulacra2"]
    assert run(asked) != 0
    assert "[eval] extra" in capsys.readouterr().err


def test_an_unreadable_file_is_listed_and_the_rest_goes_on(whole, results):
    assert [problem["image"] for problem in results["problems"]] == ["broken.png"]
    assert "broken.png" in Page(whole / "report.html").texts


def test_the_csv_has_every_point_and_no_formula(whole, results):
    with (whole / "points.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [int(row["bytes"]) for row in rows] == [point["bytes"] for point in results["points"]]
    assert {row["image"] for row in rows} == {f"'{MARKUP}", "grey.png"}


def test_the_report_stands_alone_and_keeps_names_as_text(whole):
    page = Page(whole / "report.html")
    sources = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(sources) == 4 + 2 * 4  # the plots; then twice the original and three codecs
    assert all(source.startswith("data:image/png") for source in sources)
    assert MARKUP in page.texts
    assert not {"b", "script", "link"} & {tag for tag, _ in page.tags}
    assert any("subsampling='4:4:4', advanced={'tune': 'psnr'}" in text for text in page.texts)


def test_the_crops_come_from_files_of_one_size(whole):
    captions = [text for text in Page(whole / "report.html").texts if " bytes, " in text][:3]
    sizes = [int(text.splitlines()[1].split()[0].replace(",", "")) for text in captions]
    assert len(sizes) == 3
    assert max(sizes) < 1.08 * min(sizes)


def test_a_second_run_reuses_the_peers_points_and_says_so(tmp_path):
    evaluate(tmp_path, {"a.png": SMALL}, "--peer", "jpeg", "--peers-only", *QUICK)
    assert "reused" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    second = evaluate(tmp_path, {}, "--peer", "jpeg", *QUICK)
    assert {p["codec"].split()[0]: p["reused"] for p in second["points"]} == {
        "tcodec": False,
        "JPEG": True,
    }
    assert "1 reused from an earlier run" in Page(tmp_path / "out" / "report.html").texts


def test_alpha_and_sixteen_bits_meet_the_peers_that_can_hold_them(tmp_path):
    images = {
        "alpha.png": np.dstack([SMALL, SMALL[::-1, :, 0]]),
        "deep.png": PHOTO[:128, :128, 1].astype(np.uint16) * 16,
        "flat.png": np.zeros((1, 1), np.uint8),
    }
    peers = ["--peer", "jpeg", "--peer", "jpeg2000", "--peer", "webp"]
    found = evaluate(tmp_path, images, *peers, "--metric", "psnr")
    assert not found["problems"]
    compared = {
        row["against"]: sorted(row["per_image"])
        for row in found["bd_rates"]
        if row["codec"].startswith("tcodec") and not row["best_peer"]
    }
    assert compared["JPEG 2000"] == ["alpha.png", "deep.png"]
    assert compared["WebP"] == ["alpha.png"]
    assert "JPEG" not in compared
    assert all(point["exact"] for point in found["points"] if point["image"] == "flat.png")


def test_a_further_dictionary_is_a_further_curve(tmp_path):
    photo = resolve("photo")
    other = Dictionary(photo.kind, {**photo.arrays, "spare": np.zeros(1, np.int8)}, "other", 1)
    (tmp_path / "other.tpdict").write_bytes(to_bytes(other))
    options = ["--dictionary", str(tmp_path / "other.tpdict"), "--peer", "jpeg", *QUICK]
    pairs = {
        (r["codec"], r["against"])
        for r in evaluate(tmp_path, {"a.png": SMALL}, *options)["bd_rates"]
    }
    assert {("tcodec other@1", "JPEG"), ("tcodec other@1", f"tcodec {photo.label}")} <= pairs


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf_8_is_shown_with_escapes(tmp_path):
    images = {os.fsdecode(b"caf\xe9.png"): SMALL}
    found = evaluate(tmp_path, images, "--peer", "jpeg", "--peers-only", *QUICK)
    assert found["points"][0]["image"] == r"caf\xe9.png"


@pytest.mark.parametrize(
    ("files", "options", "complaint"),
    [
        ([], [], "holds no images"),
        (["broken.png"], [], "could be measured; broken.png"),
        (["broken.png"], ["--dictionary", "absent"], "absent"),
        (["broken.png"], ["--dictionary", "photo", "--peers-only"], "leaves tcodec out"),
    ],
)
def test_a_run_with_nothing_to_do_is_refused(tmp_path, capsys, files, options, complaint):
    for name in files:
        (tmp_path / name).write_bytes(b"not an image")
    assert run(["eval", str(tmp_path), "-o", str(tmp_path / "out"), *options]) != 0
    assert complaint in capsys.readouterr().err
    assert not (tmp_path / "out" / "report.html").exists()


def test_a_missing_matplotlib_is_reported_before_any_work(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert run(["eval", str(tmp_path)]) != 0
    assert "[eval] extra" in capsys.readouterr().err


def test_names_are_escaped_and_an_unreadable_folder_is_named(tmp_path, monkeypatch, capsys):
    (tmp_path / "in" / "lost+found").mkdir(parents=True)
    scandir = os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: scandir(str(path).replace("lost+", "gone")))
    evaluate(tmp_path, {"red\x1b[31m.png": SMALL}, *QUICK, "--peer", "jpeg", "--effort", "1")
    out, err = capsys.readouterr()
    assert "\x1b" not in out + err
    assert r"red\x1b[31m.png" in out
    assert "Not measured: lost+found" in err


@pytest.mark.parametrize(
    ("options", "complaint"),
    [("--max-error 2", "contradict"), ("--peers-only --dictionary photo", "leaves tcodec out")],
)
def test_a_lossless_comparison_ignores_no_option(tmp_path, capsys, options, complaint):
    assert run(["eval", str(tmp_path), "--lossless", *options.split()])
    assert complaint in capsys.readouterr().err
