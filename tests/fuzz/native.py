"""Building the C++ targets under the sanitizers, and running them."""

import os
import re
import subprocess
from functools import cache
from pathlib import Path
from typing import NamedTuple

import seeds

HERE = Path(__file__).resolve().parent
TARGETS = {
    "patches": (seeds.patches, ["patches", "decoding"]),
    "model": (seeds.model, ["model", "decoding"]),
    "lossless": (seeds.lossless, ["lossless"]),
}
# As in CMakeLists.txt: the format has signed sums wrap round.
FLAGS = ["-std=c++20", "-fwrapv", "-fno-strict-aliasing", "-Wno-psabi", f"-I{seeds.ROOT}"]
CHECKS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-D_GLIBCXX_ASSERTIONS"]


class Build(NamedTuple):
    folder: Path
    guided: bool  # clang++ and libFuzzer; otherwise g++ and mutate.cpp
    portable: bool  # otherwise with all of this processor's instructions

    def compiler(self) -> list[str]:
        own = ["g++", "-O0", "-g1"]
        if self.guided:
            own = ["clang++", "-O1", "-gline-tables-only", "-fsanitize=fuzzer", "-DWITH_ENCODER"]
        return [*own, *FLAGS, *CHECKS, *([] if self.portable else ["-march=native"])]


@cache
def _compile(build: Build, source: str) -> Path:
    output = build.folder / f"{source}.o"
    subprocess.run([*build.compiler(), "-c", HERE / f"{source}.cpp", "-o", output], check=True)
    return output


def link(build: Build, target: str) -> Path:
    sources = TARGETS[target][1] + ["mutate"] * (not build.guided)
    program = build.folder / f"{target}-fuzzer"
    objects = [_compile(build, source) for source in sources]
    subprocess.run([*build.compiler(), *objects, "-o", program], check=True)
    return program


def run(build: Build, program: Path, target: str, seconds: int, seed: int) -> int | None:
    """The number of executions, or None after a finding."""
    folder = build.folder / target
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    starts = {corpus / f"seed-{i:03}": data for i, data in enumerate(TARGETS[target][0]())}
    for path, data in starts.items():
        path.write_bytes(data)
    arrays = folder / "dictionaries"
    arrays.write_bytes(seeds.dump(seeds.patch_dictionaries(bundled=target == "patches")))

    command = [program, str(seconds), str(seed), folder / "crash", *starts]
    if build.guided:
        command = [program, f"-max_total_time={seconds}", f"-seed={seed}", "-max_len=4096"]
        command += ["-timeout=60", "-print_final_stats=1", f"-artifact_prefix={folder}/", corpus]
    log = folder / "log"
    with log.open("w") as stream:
        environment = {**os.environ, "TCODEC_FUZZ_DICTIONARIES": str(arrays)}
        status = subprocess.run(command, stderr=stream, env=environment).returncode
    text = log.read_text(errors="replace")
    if status:
        print(text[-6000:], f"\n{target} ended with status {status}. Its input is in {folder}.")
        return None
    return int(re.findall(r"number_of_executed_units: (\d+)", text)[-1])
