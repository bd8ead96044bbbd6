"""A conversion that does what each file says. Workers import it, so it is a module of its own."""

import os
import signal
import time
from pathlib import Path

from tcodec.archive.job import DictionaryWanted


class Scripted:
    """Writes the worker's process ID; `log` gets that ID each time a worker receives the job."""

    replaces_stale = True

    def __init__(self, log):
        self.log = Path(log)

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as stream:
            print(os.getpid(), file=stream)

    def accepts(self, name):
        return True

    def output_name(self, name, source):
        return name

    def convert(self, stream, sent):
        order, _, argument = stream.read().decode().partition(" ")
        if order == "raise":
            raise ZeroDivisionError("as told")
        if order == "sleep":
            time.sleep(float(argument))
        if order == "need" and bytes.fromhex(argument) not in sent:
            raise DictionaryWanted(bytes.fromhex(argument), "not here")
        if order == "die" or (order == "die-once" and not os.path.exists(argument)):
            if argument:
                Path(argument).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return b"%d" % os.getpid()
