import numpy as np
import pytest
from PIL import Image

from tcodec.cli.main import run
from tcodec.deblurring.printed import Objective
from tcodec.errors import OptionError
from tcodec.evaluation.paper import dictionaries, pictures, report
from tcodec.evaluation.paper.examples import Problem, footnote_gaussian
from tcodec.evaluation.paper.representation import represent
from tcodec.evaluation.paper.study import Scale


def test_a_quick_run_reports_every_experiment_and_keeps_its_dictionaries(
    photograph, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(report, "QUICK", Scale(64, (16, 32), 2, 10, 1, 1 << 17))
    monkeypatch.setattr("tcodec.training.admm_solver._FIRST_FIT_STEPS", 1)
    (folder := tmp_path / "images").mkdir()
    Image.fromarray(photograph).save(folder / "<cat>.png")
    (folder / "broken.png").write_bytes(b"no image")
    assert run(["reproduce", str(folder), "-o", str(tmp_path / "out"), "--quick"]) == 0
    assert "broken.png" in capsys.readouterr().err
    document = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(f"<h2>{title}</h2>" in document for title in report.EXPERIMENTS)
    assert "&lt;cat&gt;.png" in document
    assert ">nan" not in document
    assert len(list((tmp_path / "out" / "dictionaries").iterdir())) == 8


def test_a_kept_dictionary_is_reused_unless_it_is_damaged(photograph, tmp_path, monkeypatch):
    shelf = dictionaries.Shelf(tmp_path, [photograph], steps=2, samples=4096)
    atoms = shelf.get(4, 8)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:200])
    assert np.array_equal(shelf.get(4, 8), atoms)
    monkeypatch.delattr(dictionaries, "learn_atoms")
    assert np.array_equal(shelf.get(4, 8), atoms)


def test_without_the_corpus_the_same_pictures_come_from_scikit_image(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "_SAMPLES", ("camera.png",))
    (ours,) = pictures.sample_scenes()
    monkeypatch.setattr(pictures, "__file__", str(tmp_path / "tcodec/evaluation/paper/pictures.py"))
    assert np.array_equal(pictures.sample_scenes()[0].samples, ours.samples)


def test_a_folder_without_images_is_refused(tmp_path):
    with pytest.raises(OptionError, match="no usable image"):
        pictures.folder_scenes(tmp_path)


def test_the_tensor_fits_far_more_closely_than_its_atoms_as_a_matrix(photograph):
    image, atoms = photograph[:32, :32, 1] / np.float32(255), dictionaries.bundled(16)
    matrix = represent(dictionaries.as_matrix(atoms), image, 200)
    assert represent(atoms, image, 200).error < min(0.06, matrix.error / 2)


def test_the_dictionary_damps_semi_convergence(photograph):
    truth = photograph[:48, :48, 1] / np.float32(255)
    problem = Problem(truth, footnote_gaussian(8, 3)[0], "unknown", 0.05, 300)
    pixels, tensor = (problem.solve(patch, Objective()) for patch in (None, 16))
    assert pixels.decays
    assert not tensor.decays
    assert tensor.errors[-1] < 0.8 * pixels.errors[-1]
