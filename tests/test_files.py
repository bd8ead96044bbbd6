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
