"""A job that does what each file says. Workers import it, so it is a module of its own."""

import os
import signal
import time
import warnings
from pathlib import Path

from tcodec.archive.job import DictionaryWanted, Job, Outcome
from tcodec.errors import LossWarning


class Scripted(Job):
    """Writes the worker's process ID to `out`; `log` gets that ID each time a worker is sent it."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def __setstate__(self, state):
        vars(self).update(state)
        with (self.folder / "log").open("a") as stream:
            print(os.getpid(), file=stream)

    def process(self, task, sent):
        order, _, argument = (self.folder / "in" / task.name).read_text().partition(" ")
        if order == "raise":
            raise ZeroDivisionError("as told")
        if order == "warn":
            warnings.warn("Lost.", LossWarning, stacklevel=1)
            return Outcome(task.name, "converted", message=argument)
        if order == "sleep":
            time.sleep(float(argument))
        if order == "need" and bytes.fromhex(argument) not in sent:
            raise DictionaryWanted(bytes.fromhex(argument), "not here")
        if order == "die" or (order == "die-once" and not os.path.exists(argument)):
            if argument:
                Path(argument).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        (self.folder / "out" / task.name).write_text(str(os.getpid()))
        return Outcome(task.name, "converted")
