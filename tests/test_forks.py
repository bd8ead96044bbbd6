import os
import subprocess
import sys

import pytest

# A thread's first `encode` is held up in the middle of its imports, and then the process forks.
SCRIPT = """
import os, signal, sys, threading
import numpy as np
import tcodec

inside, go_on = threading.Event(), threading.Event()

def hold_up(frame, event, argument):
    if frame.f_code.co_name == "<module>" and frame.f_code.co_filename.endswith("rate.py"):
        inside.set()
        go_on.wait()

def first_call():
    sys.settrace(hold_up)
    tcodec.encode(pixels)

pixels = np.eye(32, dtype=np.uint8)
thread = threading.Thread(target=first_call, daemon=True)
thread.start()
assert inside.wait(60)
if not os.fork():
    signal.alarm(60)
    os._exit(tcodec.decode(tcodec.encode(pixels)).shape != pixels.shape)
go_on.set()
thread.join()
sys.exit(os.wait()[1] != 0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_another_threads_first_call_can_encode():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
