"""The viewer's page in Chromium."""

from contextlib import ExitStack

import numpy as np
import pytest
from browser import GRID_IS_FULL, viewer
from PIL import Image
from PIL.PngImagePlugin import PngInfo
from playwright.sync_api import expect
from viewer_speed import write_pack

import tcodec

MIDDLE_IS = """(colour) => {
    const canvas = document.getElementById("canvas");
    const [x, y] = [canvas.width / 2 + 3, canvas.height / 2 + 3];
    const pixel = canvas.getContext("2d").getImageData(x, y, 1, 1);
    return String(pixel.data) === String(colour);
}"""


@pytest.fixture
def view(page):
    with ExitStack() as running:
        yield lambda *paths: page.goto(running.enter_context(viewer(*paths)))


def wait_for_grey(page, level):
    page.wait_for_function(MIDDLE_IS, arg=[level, level, level, 255])


def store(path, samples, **options):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(tcodec.encode(samples, lossless=True, **options))


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def test_a_large_pack_is_browsed_and_searched_from_the_keyboard(page, view, tmp_path):
    files = [tcodec.encode(np.full((8, 8), 20 * level, np.uint8)) for level in range(10)]
    write_pack(tmp_path / "data.tpk", files, 5000)
    view(tmp_path / "data.tpk")
    page.wait_for_function(GRID_IS_FULL)
    expect(page.locator("#count")).to_have_text("5,000 images")

    press(page, "End ArrowLeft")
    selected = page.locator(".cell[aria-selected=true]")
    expect(selected).to_have_text("004998.png")
    expect(selected).to_be_in_viewport(ratio=1)
    assert page.locator(".cell").count() < 60
    press(page, "Enter")
    wait_for_grey(page, 160)
    press(page, "ArrowLeft")
    wait_for_grey(page, 140)
    expect(selected).to_be_in_viewport(ratio=1)

    press(page, "Escape / 1 2 3")
    expect(page.locator("#count")).to_have_text("15 of 5,000 images")
    press(page, "Enter ArrowRight Enter")
    expect(page.locator("#name")).to_contain_text("001123.png")
    page.reload()
    wait_for_grey(page, 60)
    page.go_back()
    expect(page.locator("#detail")).to_be_hidden()
    page.fill("#search", "nothing")
    expect(page.locator("#empty")).to_contain_text("No name contains")


def test_a_grid_taller_than_an_element_can_be_reaches_its_end(page, view, tmp_path):
    store(tmp_path / "a.tpd", np.zeros((2, 2), np.uint8))
    images = [{"name": "a.tpd", "key": "a.tpd"}] * 200
    page.route("**/api/list*", lambda route: route.fulfill(json={"total": 9e6, "images": images}))
    view(tmp_path)
    page.wait_for_function(GRID_IS_FULL)
    page.evaluate("grid.scrollTop = grid.scrollHeight")
    expect(page.locator("#cell-8999999")).to_be_in_viewport(ratio=1)


def test_a_narrow_window_keeps_the_name_and_every_control(page, view, tmp_path):
    store(tmp_path / "archive/a.png.tpd", np.full((30, 40), 100, np.uint8))
    page.set_viewport_size({"width": 360, "height": 640})
    view(tmp_path / "archive", tmp_path)
    page.click("#cell-0")
    wait_for_grey(page, 100)
    for selector in "#title", "#name", "#layers", "#toggle-facts":
        expect(page.locator(selector)).to_be_in_viewport(ratio=1)
        assert page.locator(selector).evaluate("(each) => each.scrollWidth <= each.clientWidth")


def test_the_layers_flip_and_single_pixels_are_read(page, view, tmp_path):
    (tmp_path / "originals").mkdir()
    for name in ("a.png", "b.png"):
        store(tmp_path / f"archive/{name}.tpd", np.full((30, 40), 100, np.uint8))
    Image.new("L", (40, 30), 103).save(tmp_path / "originals/a.png")
    view(tmp_path / "archive", tmp_path / "originals")
    page.click("#cell-0")
    wait_for_grey(page, 100)
    expect(page.locator("#figures")).to_contain_text("38.59 dB")
    for key, level in [("Space", 103), ("Space", 100), ("3", 12), ("g", 48)]:
        press(page, key)
        wait_for_grey(page, level)
    page.click("[data-layer=original]")
    wait_for_grey(page, 103)
    page.mouse.move(0, 0)
    press(page, "Space z + + + + + +")
    expect(page.locator("#zoom-level")).to_have_text("6,400%")
    expect(page.locator("#readout")).to_have_text("x 20 y 15 · 100")
    press(page, "Shift+ArrowRight")
    expect(page.locator("#readout")).to_contain_text("x 21")

    press(page, "ArrowRight")
    expect(page.locator("#comparison-note")).to_have_text("There is no original named b.png.")
    expect(page.locator("[data-layer=original]")).to_be_disabled()


def test_zooming_into_a_large_image_shows_its_own_pixels(page, view, tmp_path):
    stripes = np.zeros((120, 5000), np.uint8)
    stripes[:, ::2] = 200
    store(tmp_path / "a.tpd", stripes)
    view(tmp_path / "a.tpd")
    wait_for_grey(page, 100)
    press(page, "z + + +")
    wait_for_grey(page, 200)


def test_frames_and_the_contrast_window(page, view, tmp_path):
    volume = np.zeros((3, 9, 9), np.float32)
    volume[:, 0, 0] = 1
    volume[:, 3:6, 3:6] = np.array([0.2, 0.4, 0.6])[:, None, None]
    store(tmp_path / "a.tpd", volume, axes="ZYX")
    view(tmp_path / "a.tpd")
    wait_for_grey(page, 51)
    press(page, ".")
    wait_for_grey(page, 102)
    page.fill("#high", "2")
    press(page, "Tab")
    wait_for_grey(page, 51)
    page.get_by_label("Depth").fill("2")
    wait_for_grey(page, 77)
    page.get_by_role("button", name="Min to max").click()
    wait_for_grey(page, 153)
    press(page, "p")
    wait_for_grey(page, 51)


def test_a_damaged_file_shows_its_reason_and_not_the_picture_before(page, view, tmp_path):
    store(tmp_path / "a.tpd", np.full((9, 9), 70, np.uint8))
    (tmp_path / "b.tpd").write_bytes((tmp_path / "a.tpd").read_bytes()[:-1])
    view(tmp_path)
    expect(page.locator(".cell.failed")).to_have_text("b")
    press(page, "Enter")
    wait_for_grey(page, 70)
    press(page, "ArrowRight")
    expect(page.locator("#problem")).to_contain_text("checksum")
    page.wait_for_function(MIDDLE_IS, arg=[0, 0, 0, 0])
    expect(page.locator("#facts")).to_be_empty()
    press(page, "ArrowLeft")
    wait_for_grey(page, 70)


def test_names_and_metadata_are_shown_as_text(page, view, tmp_path):
    markup = '<marquee id="made">&amp;'
    text = PngInfo()
    text.add_text(markup, markup)
    Image.new("L", (4, 4)).save(tmp_path / "source.png", pnginfo=text)
    store(tmp_path / markup / f"{markup}.tpd", Image.open(tmp_path / "source.png"))
    view(tmp_path / markup, tmp_path)
    page.click("#cell-0")
    for selector in ("#title", ".label", "#name", "#facts", "#comparison-note"):
        expect(page.locator(selector)).to_contain_text(markup)
    assert page.locator("#made").count() == 0
