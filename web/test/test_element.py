"""The module in Chromium. <tpd-img> is held against <img> showing the same picture as a PNG."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms

import tcodec
from tcodec import dictionary as dictionaries

# Records each element's last event, from before the module runs.
HEAD = """<!doctype html><meta charset="utf-8"><body style="margin: 0; background: #c40">
<script>
  for (const type of ["load", "error"]) document.addEventListener(type, (event) => {
    Object.assign(event.target.dataset, { event: type, message: event.message ?? "" });
  }, true);
</script>"""
SETTLED = "[...document.querySelectorAll('tpd-img, img')].every((image) => image.dataset.event)"


@pytest.fixture
def show(page, site):
    def load(markup, wait=True, module="dist/tpd.js"):
        site.write(
            "index.html", f'{HEAD}<script type="module" src="{module}"></script>{markup}'.encode()
        )
        page.goto(site.url)
        if wait:
            page.wait_for_function(SETTLED)

    return load


@pytest.fixture
def photo(site, photograph):
    site.write("a.tpd", tcodec.encode(photograph, lossless=True))
    Image.fromarray(photograph).save(site.folder / "a.png")


def seen(page):
    """What the screen shows of each element, by its tag."""
    screen = np.asarray(Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB"), int)
    boxes = """(images) => images.map((image) => {
        const { top, bottom, left, right } = image.getBoundingClientRect();
        return [top, bottom, left, right].map(Math.round);
    })"""
    return {
        tag: [screen[a:b, c:d] for a, b, c, d in page.locator(tag).evaluate_all(boxes)]
        for tag in ("tpd-img", "img")
    }


def assert_twins(page, labels):
    shown = seen(page)
    for label, ours, theirs in zip(labels, shown["tpd-img"], shown["img"], strict=True):
        assert ours.shape == theirs.shape, label
        assert np.array_equal(ours, theirs), label


def twins(name, attributes="", around=""):
    tags = (
        f'<tpd-img src="{name}.tpd" {attributes}></tpd-img>',
        f'<img src="{name}.png" {attributes}>',
    )
    return "".join(f'<div style="height: 160px; {around}">{tag}</div>' for tag in tags)


def test_every_conformance_file_gives_its_hash(page, site, show):
    folder = site.folder / "conformance"
    manifest = json.loads((folder / "manifest.json").read_text())
    show("")
    hashes = page.evaluate(
        """async ([names, dictionaries]) => {
            const { decode } = await import("./dist/tpd.js");
            const hashes = {};
            for (const name of names) {
                const file = await (await fetch(`conformance/${name}`)).arrayBuffer();
                const { data } = await decode(file, { dictionaries });
                const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", data));
                hashes[name] = [...hash].map((byte) => byte.toString(16).padStart(2, 0)).join("");
            }
            return hashes;
        }""",
        [list(manifest), [f"conformance/{path.name}" for path in folder.glob("*.tpdict")]],
    )
    assert hashes == manifest


def test_each_mode_orientation_and_profile_looks_as_in_img(page, site, show, photograph):
    picture = Image.fromarray(photograph)
    ramp = Image.linear_gradient("L").resize(picture.size)
    sources = {mode: (picture.convert(mode), {}) for mode in ("1", "L", "LA", "P", "RGB", "RGBA")}
    for mode in ("LA", "RGBA"):
        sources[mode][0].putalpha(ramp)
    sources["deep"] = Image.fromarray(photograph[..., 0].astype(np.uint16) * 250), {}
    for orientation in range(2, 9):
        exif = Image.Exif()
        exif[0x0112] = orientation
        sources[f"turned{orientation}"] = picture, {"exif": exif}
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    for old, new in (b"rXYZ", b"...."), (b"gXYZ", b"rXYZ"), (b"....", b"gXYZ"):
        profile = profile.replace(old, new)
    sources["profile"] = picture, {"icc_profile": profile}
    for name, (image, metadata) in sources.items():
        image.save(site.folder / f"{name}.png", **metadata)
        site.write(
            f"{name}.tpd", tcodec.encode(Image.open(site.folder / f"{name}.png"), lossless=True)
        )
    site.write("inks.tpd", tcodec.encode(picture.convert("CMYK"), lossless=True))
    site.write("lossy.tpd", lossy := tcodec.encode(picture))
    picture.save(site.folder / "inks.png")
    Image.fromarray(tcodec.decode(lossy)).save(site.folder / "lossy.png")
    names = [*sources, "inks", "lossy"]
    show("".join(twins(name, around="float: left; width: 100px") for name in names))
    assert_twins(page, names)
    shown = dict(zip(names, seen(page)["tpd-img"], strict=True))
    assert np.array_equal(shown["RGB"], photograph)
    assert np.array_equal(shown["turned6"], np.rot90(photograph, -1))
    assert abs(shown["profile"] - photograph).mean() > 10


def test_css_and_attributes_size_it_as_img(page, show, photo):
    cases = [
        ("", ""),
        ('width="48"', ""),
        ('height="128"', ""),
        ('width="50" height="100"', ""),
        ('width="50%"', ""),
        ('width="960" height="640" style="max-width: 100%; height: auto"', ""),
        ('style="display: block"', ""),
        ('style="height: 32px; border: 3px solid; padding: 2px; border-radius: 12px"', ""),
        ('style="width: 80px; height: 120px; object-fit: cover; object-position: left"', ""),
        ('style="width: 48px; aspect-ratio: 1; object-fit: contain"', ""),
        ('style="width: 144px; image-rendering: pixelated"', ""),
        ("", "display: flex; height: 128px"),
        ("", "display: grid; height: 128px"),
    ]
    show(
        "".join(
            twins("a", case, f"float: left; width: 192px; margin-right: 8px; {box}")
            for case, box in cases
        )
    )
    assert_twins(page, cases)


def test_a_bad_file_shows_its_alt_text_and_no_pixels(page, site, show, photo):
    damaged = bytearray((site.folder / "a.tpd").read_bytes())
    damaged[len(damaged) // 2] ^= 1
    site.write("damaged.tpd", damaged)
    site.write("floats.tpd", tcodec.encode(np.ones((4, 4), np.float32), lossless=True))
    text = '<span style="display: inline-block">A &lt;b>cup&lt;/b></span>'
    show(f'<tpd-img src="a.tpd" alt="A <b>cup</b>"></tpd-img><br>{text}')
    image = page.locator("tpd-img")
    for name, reason in [
        ("damaged.tpd", "checksum"),
        ("a.png", "not a .tpd"),
        ("absent.tpd", "404"),
        ("floats.tpd", "decode()"),
        ("", "empty"),
    ]:
        for source in ("a.tpd", name):
            image.evaluate(
                "(image, src) => { delete image.dataset.event; image.src = src; }", source
            )
            page.wait_for_function(SETTLED)
        assert image.get_attribute("data-event") == "error"
        assert reason in image.get_attribute("data-message")
        assert image.evaluate("(image) => [image.complete, image.naturalWidth]") == [True, 0]
        assert image.screenshot() == page.locator("span").screenshot()


def test_the_last_src_wins_and_the_picture_is_there_at_load(page, site, show, photo):
    site.write("wide.tpd", tcodec.encode(np.zeros((5, 300), np.uint8)))
    show("")
    result = page.evaluate("""async () => {
        const image = document.body.appendChild(document.createElement("tpd-img"));
        const loads = [];
        image.onload = () => loads.push([image.naturalWidth, image.offsetWidth, image.complete]);
        image.src = "a.tpd";
        const first = image.decode().catch((error) => error.name);
        image.src = "wide.tpd";
        const completeAtFirst = image.complete;
        await image.decode();
        return [await first, completeAtFirst, loads];
    }""")
    assert result == ["EncodingError", False, [[300, 300, True]]]


def test_a_lazy_image_keeps_its_place_and_loads_when_near(page, site, show, photo):
    lazy = '<tpd-img src="a.tpd?far" loading="lazy" width="96" height="64"></tpd-img>'
    show(f'<tpd-img src="a.tpd"></tpd-img><div style="height: 9000px"></div>{lazy}', wait=False)
    page.wait_for_selector("tpd-img[data-event=load]")
    far = page.locator("[loading]")
    assert far.evaluate("(image) => [image.width, image.height]") == [96, 64]
    assert site.requests["/a.tpd?far"] == 0
    far.scroll_into_view_if_needed()
    page.wait_for_selector("[loading][data-event=load]")


def test_it_decodes_in_workers_and_fetches_a_dictionary_and_its_base_once(
    page, site, show, photograph, tmp_path
):
    base = dictionaries.resolve("photo")
    arrays = {**base.arrays, "unused": np.ones(1, np.int8)}
    own = dictionaries.Dictionary(base.kind, arrays, "own", 1, base=base)
    (tmp_path / "own.tpdict").write_bytes(file := dictionaries.to_bytes(own))
    site.write("a.tpd", data := tcodec.encode(photograph, dictionary=tmp_path / "own.tpdict"))
    site.write(f"sound/{own.id.hex()}.tpdict", file)
    site.write(f"damaged/{own.id.hex()}.tpdict", file[:-9] + bytes(9))

    show('<tpd-img src="a.tpd" dictionaries="damaged"></tpd-img>')
    assert f"damaged/{own.id.hex()}.tpdict" in page.get_attribute("tpd-img", "data-message")

    site.requests.clear()
    page.add_init_script("delete window.WebAssembly")  # only a worker can decode now
    show('<meta name="tpd-dictionaries" content="sound/">' + '<tpd-img src="a.tpd"></tpd-img>' * 8)
    expected = tcodec.decode(data, dictionary=tmp_path / "own.tpdict")
    assert [np.array_equal(shown, expected) for shown in seen(page)["tpd-img"]] == [True] * 8
    assert {path: n for path, n in site.requests.items() if path.endswith(("dict", "wasm"))} == {
        f"/sound/{own.id.hex()}.tpdict": 1,
        f"/dist/dictionaries/{base.id.hex()}.tpdict": 1,
        "/dist/tpd.wasm": 1,
    }


def test_the_module_may_come_from_another_origin(page, site, show, photograph):
    site.write("a.tpd", tcodec.encode(photograph))
    module = site.url.replace("127.0.0.1", "localhost") + "dist/tpd.js"
    show('<tpd-img src="a.tpd"></tpd-img>', module=module)
    assert page.get_attribute("tpd-img", "data-event") == "load"


def test_an_animation_plays(page, site, show):
    first, *rest = (Image.new("RGB", (8, 8), colour) for colour in ("red", "lime", "blue"))
    first.save(site.folder / "a.png", save_all=True, append_images=rest, duration=30, loop=1)
    site.write("a.tpd", tcodec.encode(Image.open(site.folder / "a.png"), lossless=True))
    show('<tpd-img src="a.tpd"></tpd-img>')
    assert any(seen(page)["tpd-img"][0][4, 4].tolist() == [0, 0, 255] for _ in range(100))


def test_assistive_tools_see_an_image_with_its_alt_text(page, show, photo):
    show('<tpd-img src="a.tpd" alt="A cup"></tpd-img><tpd-img src="a.tpd" alt=""></tpd-img>')
    nodes = page.context.new_cdp_session(page).send("Accessibility.getFullAXTree")["nodes"]
    images = [node["name"]["value"] for node in nodes if node["role"]["value"] == "image"]
    assert images == ["A cup"]


def test_the_examples_in_the_docs_work(page, site, show, photograph):
    text = (Path(__file__).parents[2] / "docs/web.md").read_text()
    code = dict(re.findall(r"```(html|js)\n(.*?)```", text, re.DOTALL))
    site.write("meter.tpd", tcodec.encode(photograph))
    show(f'{code["html"]}<script type="module">{code["js"]}; window.samples = data.length</script>')
    assert page.get_attribute("tpd-img", "data-event") == "load"
    assert page.wait_for_function("window.samples").json_value() == photograph.size
