"""The examples in README.md and docs/ work.

Each page's `sh` and `python` blocks run in order, in a folder of small stand-ins for the files that
they name. REWRITES lists every way in which a block is changed first.
"""

import os
import re
import signal
import socket
import subprocess
import sys
import tomllib
import types
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from unittest import mock

import click
import numpy as np
import pytest
from PIL import Image

from tcodec.cli.main import group

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
# web/test runs the blocks of HTML and JavaScript.
SHELL, PROSE = {"sh", "bash"}, {"", "text", "html", "js"}

FILES = ["photo.png", "photo.jpg", "blurred.png"]
FOLDERS = {
    **dict.fromkeys(["photos", "kodak", "corpus", "held-out"], ("RGB", 5)),
    **dict.fromkeys(["sample", "faces", "originals", "mnt/originals"], ("L", 40)),
}

REWRITES = [
    # Long work is cut short.
    (r"(--minutes |minutes=)[\d.]+", r"\g<1>0.02"),
    (r"(--steps |steps=)\d+", r"\g<1>1"),
    (r"tcodec train (?!.*--(minutes|steps))", "tcodec train --steps 1 "),
    (r"(tcodec\.train\((?!.*(minutes|steps)=).*)\)", r"\1, steps=1)"),
    (r"tcodec deblur (?=.*--method printed)", r"\g<0>--iterations 5 "),
    (r"tcodec reproduce(?!.*--quick)", "tcodec reproduce --quick"),
    (r"python benchmarks/(speed|small|builds|threads|large)\.py", r"\g<0> --quick"),
    (r"python benchmarks/(?!speed|small|builds|threads|large)\w+\.py", r"\g<0> --help"),
    # Setting up is what .ci/run has just done, and testing would call this test again.
    (r"^(git clone|cd tcodec|python3? -m venv|(\.|source) \S*activate|\S*pip install)\b.*", ":"),
    (r"^make ", 'make --dry-run -C "$CHECKOUT" '),
    (r"^\.ci/run", 'bash -n "$CHECKOUT/.ci/run"'),
    (r"^pytest\b.*", "pytest --version"),
    # tests/libtpd/check.py builds, installs and uses the C library.
    (r"^(cmake|cc|\S*tpd-decode) .*", ":"),
    # A cluster's machines become this one, and its servers run in the background.
    (r"/mnt/", "$PWD/mnt/"),
    (r"\b10\.0\.0\.\d+\b", "127.0.0.1"),
    (r":8786\b", ":$PORT"),
    (r"^(dask scheduler[^#\n]*).*", r"\1 --port $PORT --dashboard-address 127.0.0.1:0 &"),
    (r"^(dask worker[^#\n]*).*", r"\1 --nworkers 1 --host 127.0.0.1 --no-dashboard &"),
]
ELSEWHERE = re.compile(r"://(?!127\.0\.0\.1\b)|\b(?!127\.0\.0\.1\b)\d+(\.\d+){3}\b")


def blocks(page):
    for indent, language, code in FENCE.findall(page.read_text(encoding="utf-8")):
        yield language, re.sub(f"^{indent}", "", code, flags=re.MULTILINE)


def command_lines(page):
    """Each line of a block, and each span of code in the prose."""
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    code = [text.replace("\\\n", " ") for language, text in blocks(page) if language != "python"]
    return re.findall(r"`([^`]+)`", prose) + "".join(code).splitlines()


def rewritten(code):
    code = code.replace("\\\n", " ")
    for pattern, replacement in REWRITES:
        code = re.sub(pattern, replacement, code, flags=re.MULTILINE)
    assert not ELSEWHERE.search(code), f"Not run, since it names another machine:\n{code}"
    return code


def make_stand_ins(folder):
    photo = Image.open(ROOT / "corpus" / "chelsea.png")
    corners = cycle((x, y) for x in range(0, 380, 48) for y in range(0, 240, 48))
    for name in FILES:
        photo.crop((120, 80, 248, 176)).save(folder / name)
    for name, (mode, count) in FOLDERS.items():
        (folder / name).mkdir(parents=True)
        for number, (x, y) in zip(range(count), corners, strict=False):
            photo.crop((x, y, x + 64, y + 64)).convert(mode).save(folder / name / f"{number}.png")
    (folder / "benchmarks").symlink_to(ROOT / "benchmarks")


def stand_in_for_torch():
    """The docs show a data loader, but the project does not depend on PyTorch."""

    def data_loader(dataset, batch_size=1, **options):
        assert len(dataset)
        yield np.stack([dataset[index] for index in range(min(batch_size, len(dataset)))])

    data = types.SimpleNamespace(Dataset=object, DataLoader=data_loader)
    return dict.fromkeys(["torch", "torch.utils", "torch.utils.data"], data)


def run_shell(code, log):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-xeo", "pipefail", "-c", code],
            env={**os.environ, "CHECKOUT": str(ROOT), "PORT": str(port)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            status = shell.wait(timeout=240)
        finally:
            with suppress(ProcessLookupError):  # the servers that the block left running
                os.killpg(shell.pid, signal.SIGKILL)
    assert status == 0, log.read_text(errors="replace")


@pytest.fixture(params=PAGES, ids=lambda path: path.name)
def page(request):
    return request.param


def test_the_code_blocks_run(page, tmp_path, monkeypatch):
    make_stand_ins(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language in SHELL:
            run_shell(rewritten(code), tmp_path / "shell.log")
        elif language == "python":
            with mock.patch.dict(os.environ), monkeypatch.context() as patch:
                if "torch" in code:
                    for name, module in stand_in_for_torch().items():
                        patch.setitem(sys.modules, name, module)
                exec(compile(rewritten(code), page.name, "exec"), names)
        elif language != "c":  # which tests/libtpd/check.py compiles
            assert language in PROSE, f"Nothing here can run a {language} block."


def test_the_commands_and_options_named_exist(page):
    context = click.Context(group)
    for line in command_lines(page):
        for words in re.findall(r"(?:^|[|;&] *|=\S+ )tcodec ([a-z](?:[^|;&#]|\| --)*)", line):
            command = group
            for word in words.split():
                if isinstance(command, click.Group) and word.isalpha():
                    command = command.get_command(context, word)
                    assert command, f"There is no command {word}: {line}"
            options = command.get_params(context)
            known = {name for option in options for name in option.opts + option.secondary_opts}
            assert set(re.findall(r"--[a-z][\w-]*", words)) <= known, line


def test_the_extras_named_exist(page):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for line in command_lines(page):
        for extras in re.findall(r"(?:tcodec|\.)\[([\w,]+)\]", line):
            assert set(extras.split(",")) <= set(project["optional-dependencies"]), line


def test_links_to_the_projects_files_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
