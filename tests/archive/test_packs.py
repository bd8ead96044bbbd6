import hashlib
import multiprocessing
import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.archive.packs.shard_set import unpublished_path
from tcodec.archive.packs.shards import Shards
from tcodec.archive.packs.writer import ShardWriter
from tcodec.archive.records import Kind, Record
from tcodec.cli.main import run
from tcodec.errors import DamagedFileError, NewerVersionError

PACK = "pack in -o data.tpk --lossless"


def write(path, members):
    with closing(ShardWriter(str(path))) as writer:
        for name, kind, data in members:
            writer.put(Record(name, kind, source_hash=hashlib.md5(data).digest()), [data])
        writer.finish()


@pytest.fixture
def packed(tcodec_json, save):
    """The pixels by name, of a pack of twelve images and a label file."""
    images = {f"{n % 2}/{n:02}.bmp": save(f"in/{n % 2}/{n:02}.bmp", n) for n in range(12)}
    Path("in/labels.csv").write_text("a,b")
    tcodec_json(PACK)
    return dict(sorted(images.items()))


def test_images_are_read_by_number_by_name_and_in_batches(packed):
    with tcodec.Pack("data.tpk") as pack:
        names = list(packed)
        assert (len(pack), pack.names, pack.names[3:5]) == (12, names, names[3:5])
        assert names[0] in pack and "labels.csv" not in pack
        np.testing.assert_array_equal(list(pack), list(packed.values()))
        wanted = [packed[names[n]] for n in (9, -1, 9, 2)]
        np.testing.assert_array_equal(pack.batch([np.int64(9), -1, 9, names[2]]), wanted)
        np.testing.assert_array_equal(pack.batch([*range(12)] * 50), list(packed.values()) * 50)
        assert pack[0].flags.writeable and pack.batch([]) == []
        assert pack.read("labels.csv") == b"a,b"
        np.testing.assert_array_equal(tcodec.decode(pack.read(names[0])), pack[names[0]])
        with pytest.raises(IndexError):
            pack[12]
        for name in "absent.png", "labels.csv", "0":
            with pytest.raises(KeyError, match=name):
                pack[name]


def test_an_image_that_would_grow_is_stored_as_it_is_and_still_read(tcodec_json, save):
    pixels = {"a.jpg": save("in/a.jpg", quality=30), "b.bmp": save("in/b.bmp")}
    Path("in/c.tpd").write_bytes(tcodec.encode(pixels["b.bmp"], lossless=True))
    shutil.copy("in/a.jpg", "in/.hidden.jpg")
    totals = tcodec_json(PACK)
    assert (totals["converted"], totals["copied"]) == (1, 3)
    assert totals["pack_bytes"] == os.path.getsize("data.tpk")
    pack = tcodec.Pack("data.tpk")
    assert pack.names == ["a.jpg", "b.bmp", "c.tpd"]
    assert pack.read("a.jpg") == pack.read(".hidden.jpg") == Path("in/a.jpg").read_bytes()
    np.testing.assert_array_equal(pack.batch(range(3)), [*pixels.values(), pixels["b.bmp"]])
    facts = tcodec_json("info data.tpk")
    assert (facts["images"], facts["images_as_they_are"], facts["other_files"]) == (3, 2, 1)
    assert tcodec_json(PACK)["skipped"] == 4


def test_a_second_run_leaves_the_images_their_numbers(packed, tcodec_json, save):
    packed["0/02.bmp"] = save("in/0/02.bmp", 50)
    packed |= {name: save(f"in/{name}", 51) for name in ("0/0.bmp", "0/1.bmp")}
    opened = tcodec.Pack("data.tpk")
    opened[0]
    assert tcodec_json(PACK)["converted"] == 3
    np.testing.assert_array_equal(opened[1], packed["0/02.bmp"])
    assert tcodec.Pack("data.tpk").names == list(packed)
    Path("in/0/00.bmp").write_text("no longer an image")
    tcodec_json(PACK)
    assert tcodec.Pack("data.tpk").names == list(packed)[1:]
    assert tcodec_json("verify data.tpk --against in")["may_delete"]


def test_a_pack_pickles_and_serves_threads_and_forked_children(packed):
    pack, wanted = tcodec.Pack("data.tpk"), list(packed.values())
    pickled = pickle.dumps(pack)
    os.chdir("in")
    np.testing.assert_array_equal(pickle.loads(pickled)[3], wanted[3])

    def child():
        np.testing.assert_array_equal(pack.batch(range(12)), wanted)

    with ThreadPoolExecutor(3) as pool:
        reads = pool.map(pack.__getitem__, list(range(12)) * 20)
        children = [multiprocessing.get_context("fork").Process(target=child) for _ in range(4)]
        for process in children:
            process.start()
        np.testing.assert_array_equal(list(reads), wanted * 20)
    for process in children:
        process.join(60)
    assert [process.exitcode for process in children] == [0] * 4


def test_reading_writes_nothing(packed):
    before = os.stat(".").st_mtime_ns, os.stat("data.tpk").st_mtime_ns
    with tcodec.Pack("data.tpk") as pack:
        pack.batch(range(12))
        assert (os.stat(".").st_mtime_ns, os.stat("data.tpk").st_mtime_ns) == before


@pytest.mark.parametrize("part", ["bytes", "name"])
def test_damage_to_one_member_is_named_spares_the_rest_and_is_mended(part, packed, tcodec_json):
    data, stored = Path("data.tpk").read_bytes(), tcodec.Pack("data.tpk").read("1/05.bmp")
    needles = [b"05.bmp"] if part == "name" else [stored[40:50], stored[-50:-40]]
    at = max(data.find(needle) for needle in needles) + 5
    Path("data.tpk").write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
    pack = tcodec.Pack("data.tpk")
    with pytest.raises(DamagedFileError, match="1/05"):
        pack["1/05.bmp"]
    for name in packed.keys() - {"1/05.bmp"}:
        np.testing.assert_array_equal(pack[name], packed[name])
    for command, status in ("verify data.tpk", 3), ("unpack data.tpk -o back", 1):
        assert [each["file"][:4] for each in tcodec_json(command, status)["failures"]] == ["1/05"]
    assert len(list(Path("back").rglob("*.png"))) == 11
    assert tcodec_json(PACK)["converted"] == 1
    assert tcodec_json("verify data.tpk --against in")["may_delete"]


def test_no_lost_page_passes_or_gives_wrong_bytes(tcodec_json):
    files = {f"{n:03}.txt": hashlib.sha256(bytes([n])).digest() * 3 for n in range(200)}
    write("whole.tpk", ((name, Kind.FILE, data) for name, data in files.items()))
    whole, passed, partly_saved = Path("whole.tpk").read_bytes(), 0, 0
    for start in range(4096, len(whole), 4096):
        Path("data.tpk").write_bytes(whole[:start] + bytes(4096) + whole[start + 4096 :])
        with closing(Shards("data.tpk")) as shards:
            assert shards.shards[0].faults()
            saved = 0
            try:
                for member in shards.members():
                    if member.shard.is_intact(member.row):
                        assert member.read() == files[member.record.name]
                        saved += 1
            except DamagedFileError:
                pass
        passed += 1
        partly_saved += saved >= 100
    assert partly_saved >= passed - 2  # all but the roots of the members and of the pieces


def test_unpack_stays_inside_its_folder(tcodec_json, tmp_path):
    Path("outside").mkdir()
    Path("back").mkdir()
    os.symlink("../outside", "back/there")
    os.symlink("../outside/victim", "back/file")
    escapes = ["../escaped", f"{tmp_path}/escaped", "a/../../escaped", "there/escaped", "a\0b", ""]
    links = {"up": b"..", "absolute": b"/", "here": b".", "via": b"here/..", "fine": b"up.txt"}
    members = [(name, Kind.FILE, b"x") for name in [*escapes, "file", "up/x", "up.txt"]]
    members += [(name, Kind.LINK, target) for name, target in links.items()]
    write("data.tpk", [*reversed(members), ("../folder", Kind.FOLDER, b"")])
    for force in "", "--force":
        report = tcodec_json(f"unpack data.tpk -o back {force}", 1)
        failed = {each["file"] for each in report["failures"]}
        assert failed == {*escapes, "../folder"} | ({"file"} if not force else set())
        assert sorted(os.listdir()) == ["back", "data.tpk", "in", "outside"]
        assert not os.listdir("outside")
    assert sorted(os.listdir("back")) == ["file", "fine", "here", "there", "up", "up.txt"]
    tcodec_json("verify data.tpk", 3)


def test_another_file_is_never_taken_for_a_pack(tcodec_json, save):
    save("in/a.png")
    with closing(sqlite3.connect("other.db")) as connection:
        connection.execute("CREATE TABLE precious (a)")
    Path("notes.txt").write_text("precious" * 100)
    for name in "other.db", "notes.txt":
        before = Path(name).read_bytes()
        tcodec_json(f"pack in -o {name} --force", 3)
        assert Path(name).read_bytes() == before
    write("new.tpk", [])
    with closing(sqlite3.connect("new.tpk")) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(NewerVersionError):
        tcodec.Pack("new.tpk")


def test_a_pack_inside_its_folder_does_not_hold_itself(tcodec_json, save):
    save("in/a.png")
    os.symlink("data.tpk", "in/latest.tpk")
    for _ in range(2):
        tcodec_json("pack in -o in/data.tpk")
    assert [member.record.name for member in Shards("in/data.tpk").members()] == ["a.png"]


@pytest.mark.parametrize("size", [50, 2100, 9000])
def test_the_overhead_is_small_at_any_size_and_after_updates(size, tmp_path):
    names, path = (
        [f"cats/{number:06}.png" for number in range(5000 if size < 999 else 1500)],
        tmp_path / "a",
    )
    for step in 1, 3:
        write(path, ((name, Kind.ENCODED, bytes(size)) for name in names[::step]))
        assert path.stat().st_size <= len(names) * (1.03 * size + 130)
    assert tcodec.Pack(path).names == names


def test_a_large_file_is_stored_whole(tcodec_json):
    noise = np.random.default_rng(0).integers(0, 16, (1500, 1500), np.uint8)
    Image.fromarray(noise).save("in/large.bmp")
    Path("in/large.txt").write_bytes(noise.tobytes())
    assert tcodec_json(f"{PACK} --effort 1")["target_bytes"] > 3_300_000
    np.testing.assert_array_equal(tcodec.Pack("data.tpk")[0], noise)
    assert tcodec.Pack("data.tpk").read("large.txt") == noise.tobytes()


def test_a_task_that_a_cluster_did_twice_is_stored_once(tcodec_json, save):
    save("in/a.png")
    tcodec_json("pack in -o shards/")
    for worker in "ab":
        write(unpublished_path("shards", worker), [(n, Kind.IMAGE, b"x") for n in ("a.png", "b")])
    assert tcodec.Pack("shards").names == ["a.png"]
    assert tcodec_json("pack in -o shards")["skipped"] == 1
    assert tcodec.Pack("shards").names == ["a.png", "b"]


def test_two_packs_that_use_one_name_for_different_files_say_so(tmp_path):
    for name in "ab":
        write(tmp_path / f"{name}.tpk", [("labels.csv", Kind.FILE, name.encode())])
    with pytest.raises(tcodec.TcodecError, match="different files"):
        tcodec.Pack(tmp_path).read("labels.csv")


def test_a_full_disk_loses_nothing(packed, tcodec_json):
    resource = pytest.importorskip("resource")
    Path("in/large.txt").write_bytes(bytes(500_000))
    done = subprocess.run(
        [sys.executable, "-m", "tcodec", *PACK.split(), "--jobs", "1"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    np.testing.assert_array_equal(list(tcodec.Pack("data.tpk")), list(packed.values()))
    assert tcodec_json(PACK)["copied"] == 1


def test_a_kill_in_the_middle_of_a_write_loses_nothing(packed, tcodec_json):
    def dying_parts():
        yield bytes(4_000_000)  # more than the cache, so that the file itself has changed
        os._exit(9)

    def child():
        writer = ShardWriter("data.tpk")
        writer.put(Record("0/00.bmp", Kind.FILE), [b"replaced"])
        writer.put(Record("large", Kind.FILE), dying_parts())

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert os.path.getsize("data.tpk") > 1_000_000
    np.testing.assert_array_equal(list(tcodec.Pack("data.tpk")), list(packed.values()))
    assert tcodec_json("verify data.tpk --against in")["may_delete"]


def test_a_member_is_read_as_the_specification_says(packed):
    with closing(sqlite3.connect("data.tpk")) as connection:
        ((id, pieces, *numbers, source_hash, checksum),) = connection.execute(
            "SELECT id, pieces, kind, size, source_size, modified, permissions, options, psnr, "
            "source_hash, checksum FROM members WHERE name = '1/05.bmp'"
        )
        select = "SELECT data FROM pieces WHERE id >= ? AND id < ? ORDER BY id"
        data = b"".join(piece for (piece,) in connection.execute(select, (id, id + pieces)))
    np.testing.assert_array_equal(tcodec.decode(data), packed["1/05.bmp"])
    assert source_hash == hashlib.sha256(Path("in/1/05.bmp").read_bytes()).digest()[:16]
    facts = ",".join("" if number is None else str(number) for number in numbers)
    covered = hashlib.sha256(data).digest() + f";{facts};{source_hash.hex()};1/05.bmp".encode()
    assert checksum == hashlib.sha256(covered).digest()[:8]


def test_a_folder_that_holds_other_things_gets_no_shards(tcodec_json):
    Path("in/labels.csv").write_text("dogs")
    tcodec_json("pack in -o backups/dogs.tpk")
    Path("in/labels.csv").write_text("cats")
    Path("disk/lost+found").mkdir(parents=True)
    for folder, other in ("backups", "dogs.tpk"), ("disk", "lost+found"):
        assert other in tcodec_json(f"pack in -o {folder}/ --force", 2)["stderr"]
        assert os.listdir(folder) == [other]
    assert tcodec.Pack("backups/dogs.tpk").read("labels.csv") == b"dogs"


@pytest.mark.parametrize(("first", "then"), [("a", "a/x"), ("a/x", "a")])
def test_no_name_is_both_a_file_and_a_folder(first, then, tcodec_json):
    for name, status in (first, 0), (then, 1):
        shutil.rmtree("in")
        Path("in", name).parent.mkdir(parents=True)
        Path("in", name).write_text(name)
        tcodec_json(PACK, status)
        assert tcodec_json("verify data.tpk --against in", status)["may_delete"] is not bool(status)
    tcodec_json("unpack data.tpk -o back")
    assert Path("back", first).read_text() == first


def test_a_folder_that_has_moved_and_left_a_link_is_still_unpacked(tcodec_json):
    Path("in/old").mkdir()
    Path("in/old/x").write_text("x")
    tcodec_json(PACK)
    os.rename("in/old", "in/new")
    os.symlink("new", "in/old")
    assert tcodec_json(PACK)["ignored"] == 1
    assert tcodec_json("unpack data.tpk -o back")["copied"] == 2


def alter(statement):
    with closing(sqlite3.connect("data.tpk")) as connection, connection:
        connection.execute(statement)


def member(name):
    return f"(SELECT id FROM members WHERE name = '{name}')"


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM members WHERE name = '0/00.bmp'",
        "UPDATE members SET name = '0/02.bmp' WHERE name = '0/00.bmp'",
        f"UPDATE members SET kind = {Kind.DICTIONARY} WHERE name = 'labels.csv'",
        f"UPDATE names SET member = {member('0/02.bmp')} WHERE member = {member('0/00.bmp')}",
    ],
)
def test_unpack_never_succeeds_without_a_member(damage, packed, tcodec_json):
    alter(damage)
    totals = tcodec_json("unpack data.tpk -o back", 1)
    assert totals["converted"] + totals["copied"] == 12


def test_a_damaged_index_neither_gives_nor_replaces_another_member(packed, tcodec_json):
    alter(f"UPDATE names SET member = {member('0/02.bmp')} WHERE member = {member('0/00.bmp')}")
    with pytest.raises(KeyError):
        tcodec.Pack("data.tpk")["0/00.bmp"]
    os.unlink("in/0/02.bmp")
    tcodec_json(PACK)
    for name in "0/00.bmp", "0/02.bmp":
        np.testing.assert_array_equal(tcodec.Pack("data.tpk")[name], packed[name])


def test_closing_the_gaps_drops_no_image_that_the_list_has_lost(packed, tcodec_json):
    Path("in/large.txt").write_bytes(bytes(50_000))
    tcodec_json(PACK)
    alter("DELETE FROM images WHERE number = 11")
    Path("in/large.txt").write_text("short")
    tcodec_json(PACK)
    np.testing.assert_array_equal(tcodec.Pack("data.tpk")["1/11.bmp"], packed["1/11.bmp"])


def test_a_file_whose_kind_is_damaged_is_mended(packed, tcodec_json):
    alter(f"UPDATE members SET kind = {Kind.FOLDER} WHERE name = 'labels.csv'")
    assert tcodec_json(PACK)["copied"] == 1
    assert tcodec_json("verify data.tpk --against in")["may_delete"]


def test_a_damaged_state_is_an_error_of_one_line(packed, tcodec_json):
    alter("DELETE FROM state")
    assert "is damaged" in tcodec_json(PACK, 3)["stderr"]


def test_an_interrupt_while_images_are_numbered_anew_loses_none(packed, monkeypatch):
    def interrupted(statement, values=()):
        if statement.startswith("INSERT INTO images SELECT"):
            raise KeyboardInterrupt
        return ShardWriter.query(writer, statement, values)

    with closing(ShardWriter("data.tpk")) as writer:
        writer.put(Record("0/00.bmp", Kind.FILE), [b"no image"])
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(writer, "query", interrupted)
            writer.commit()
        writer.commit()
    assert tcodec.Pack("data.tpk").names == list(packed)[1:]


@pytest.mark.parametrize(("content", "status"), [("7", 2), ("a label", 3)])
def test_a_pack_takes_the_place_of_no_other_file(content, status, tcodec_json):
    Path("label").write_text(content)
    tcodec_json("pack in -o label", status)
    assert Path("label").read_text() == content


@pytest.mark.parametrize("command", ["pack", "unpack"])
def test_an_empty_name_does_not_mean_this_folder(command, packed):
    assert run([command, "", "-o", "out"]) == 2
