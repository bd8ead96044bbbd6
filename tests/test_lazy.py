import re
import threading
from pathlib import Path

import tcodec
from tcodec.lazy import lazy_property


def test_a_value_is_computed_once_for_each_instance():
    class Holder:
        @lazy_property
        def value(self):
            return object()

    first, second = Holder(), Holder()
    assert first.value is first.value
    assert first.value is not second.value


def test_two_instances_do_not_wait_for_each_other():
    both_inside = threading.Barrier(2, timeout=20)

    class Holder:
        @lazy_property
        def value(self):
            return both_inside.wait()

    theirs = Holder()
    thread = threading.Thread(target=lambda: theirs.value)
    thread.start()
    mine = Holder().value
    thread.join()
    assert {mine, theirs.value} == {0, 1}


def test_no_module_has_a_shared_lock_that_a_fork_could_inherit_held():
    shared_lock = re.compile(r"^ {0,4}\w+ = (threading\.)?(R?Lock|Condition|Semaphore)\(", re.M)
    for path in Path(tcodec.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert not re.search(r"@(functools\.)?cached_property", source), path
        assert "register_at_fork" in source or not shared_lock.search(source), path
