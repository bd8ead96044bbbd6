import os

import pytest

from tcodec.files import find_images, write_atomically


def test_images_are_found_in_order_and_clutter_is_passed_over(tmp_path):
    images = ["IMG_1.JPG", "a b/é 写真.png", "no_suffix", "unreadable.heic"]
    clutter = [".DS_Store", "Thumbs.db", "a b/._é.png", ".git/x.png", "notes.txt", "done.tpd"]
    for name in clutter + images:
        write_atomically(tmp_path / name, b"x")
    assert list(find_images(tmp_path)) == [tmp_path / name for name in images]


def test_linked_folders_are_followed_but_not_round_a_loop(tmp_path):
    write_atomically(tmp_path / "elsewhere" / "a.png", b"x")
    (root := tmp_path / "root").mkdir()
    (root / "link").symlink_to(tmp_path / "elsewhere")
    (root / "loop").symlink_to(root)
    assert list(find_images(root)) == [root / "link" / "a.png"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_atomically(tmp_path / "a", b"old")
    with pytest.raises(TypeError):
        write_atomically(tmp_path / "a", "not bytes")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("a", b"old")]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, b"data")
    assert os.read(reader, 10) == b"data"
    os.close(reader)


def test_a_label_is_no_image_whatever_its_suffix(tmp_path):
    files = {
        "0.cls": b"7",
        "0.boxes": b"1 2 3 4\n",
        "a.pgm": b"P2 1 1 9 0",
        "b.img": b"\x89PNG\x1a",
    }
    for name, data in files.items():
        write_atomically(tmp_path / name, data)
    assert [path.name for path in find_images(tmp_path)] == ["a.pgm", "b.img"]


def test_folders_that_link_to_each_other_and_upwards_give_each_image_once(tmp_path):
    write_atomically(tmp_path / "sibling.png", b"x")
    for folder in "abcdef":
        write_atomically(tmp_path / folder / f"{folder}.png", b"x")
        for other in [*"abcdef", ""]:
            (tmp_path / folder / f"to-{other}").symlink_to(tmp_path / other)
    assert [path.stem for path in find_images(tmp_path / "a")] == [*"abcdef"]


def test_a_folder_that_cannot_be_listed_is_left_for_its_reader_to_name(tmp_path, monkeypatch):
    for name in "lost+found/a.png", "z.png":
        write_atomically(tmp_path / name, b"x")
    scandir = os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: scandir(path.replace("lost+", "gone")))
    assert [path.name for path in find_images(tmp_path)] == ["lost+found", "z.png"]
