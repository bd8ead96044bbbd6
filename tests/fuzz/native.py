"""Building the libFuzzer targets under the sanitizers, and running them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import seeds

TARGETS = {
    "file": seeds.files,
    "dictionary_file": seeds.dictionary_files,
    "model": seeds.edits,
    "encoder": seeds.samples,
}
CHECKS = "-fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all"
MOST_INPUT_BYTES = 16384
QUICK_MUTATIONS = 100


def build(folder: Path, targets: list[str], quick: bool) -> None:
    """A `quick` build has kernels for this processor only, and is hardly optimised."""
    if not (shutil.which("clang++") and shutil.which("cmake")):
        sys.exit("The fuzzers need Debian's cmake, clang and libclang-rt-dev.")
    flags = f"{CHECKS} -gline-tables-only -D_GLIBCXX_ASSERTIONS "
    flags += "-O0 -march=native" if quick else "-O1"
    settings = {
        "CMAKE_CXX_COMPILER": "clang++",
        "CMAKE_BUILD_TYPE": "None",
        "CMAKE_CXX_FLAGS": flags,
        "TPD_FUZZERS": "ON",
        "TPD_DISPATCH": "OFF" if quick else "ON",
        "TPD_AVX512": "ON" if "avx512_vnni" in Path("/proc/cpuinfo").read_text() else "OFF",
        "TPD_ENCODER_ISA": "PLAIN",
    }
    options = [f"-D{name}={value}" for name, value in settings.items()]
    for command in (
        ["cmake", "-S", seeds.ROOT / "libtpd", "-B", folder, *options],
        ["cmake", "--build", folder, "--target", *(f"fuzz-{target}" for target in targets)],
    ):
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def run(programs: Path, folder: Path, target: str, seconds: int | None, seed: int) -> int | None:
    """The number of executions, or None after a finding.

    Every seed runs, and then mutations: for the rest of `seconds`, or without that a fixed number.
    """
    corpus = folder / target / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(TARGETS[target]()):
        (corpus / f"seed-{number:03}").write_bytes(data)
    runs = len(os.listdir(corpus)) + QUICK_MUTATIONS
    length = f"-runs={runs}" if seconds is None else f"-max_total_time={seconds}"
    command = [
        *(programs / "fuzzers" / f"fuzz-{target}", corpus, f"-artifact_prefix={corpus.parent}/"),
        *(length, f"-seed={seed}", f"-max_len={MOST_INPUT_BYTES}"),
        *("-timeout=120", "-rss_limit_mb=3000", "-print_final_stats=1"),
    ]
    log = corpus.with_name("log")
    with log.open("w") as stream:
        environment = {**os.environ, "TPD_FUZZ_FOLDERS": ":".join(map(str, seeds.FOLDERS))}
        status = subprocess.run(command, stderr=stream, env=environment).returncode
    text = log.read_text(errors="replace")
    if status:
        print(text[-6000:], f"\n{target} ended with status {status}. See {corpus.parent}.")
        return None
    return int(re.findall(r"number_of_executed_units: (\d+)", text)[-1])
