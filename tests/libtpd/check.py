"""Build libtpd without Python, and check it. The status is 1 after any failure.

clang  Builds with Clang, installs, and compiles C programs through pkg-config. On x86-64 it also
       runs on an emulated processor without AVX.
arm    Cross-compiles with GCC, and runs under qemu.

Both decode every conformance file with tpd-decode, on each instruction set, and compare each set's
vector primitives with their plain twins.
"""

import argparse
import hashlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import tcodec
from tcodec.native import kernels

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
CONFORMANCE = ROOT / "formats" / "conformance"
DICTIONARIES = sorted(CONFORMANCE.glob("*.tpdict"))
MANIFEST = json.loads((CONFORMANCE / "manifest.json").read_text())
# Each program that a check needs, and its Debian package.
TOOLS = {
    "clang": {"clang++": "clang", "pkg-config": "pkgconf", "qemu-x86_64": "qemu-user"},
    "arm": {
        "aarch64-linux-gnu-g++": "g++-aarch64-linux-gnu",
        "qemu-aarch64": "qemu-user",
        "zstd": "zstd",
    },
}


def run(*command: str | Path, cwd: Path | None = None, **variables: str) -> str:
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True)
    if done.returncode:
        output = (done.stdout + done.stderr).decode(errors="replace")
        sys.exit(f"{output[-4000:]}\nStatus {done.returncode}: {' '.join(map(str, command))}")
    return done.stdout.decode()


def build(folder: Path, compiler: str, *options: str) -> None:
    # The checks are of results, not of speed, and higher levels take much longer to compile.
    options += f"-DCMAKE_CXX_COMPILER={compiler}", "-DCMAKE_CXX_FLAGS_RELEASE=-O1", "-DTPD_TESTS=ON"
    run("cmake", "-S", ROOT / "libtpd", "-B", folder, *options)
    run("cmake", "--build", folder)


@cache
def expected_bytes(name: str) -> bytes:
    """Those of Python's array. The manifest's hash is of the same samples, low byte first."""
    samples = tcodec.decode(CONFORMANCE / name)
    little_endian = samples.astype(samples.dtype.newbyteorder("<")).tobytes()
    if hashlib.sha256(little_endian).hexdigest() != MANIFEST[name]:
        sys.exit(f"tcodec.decode does not give the hash of {name}.")
    return samples.tobytes()


def check_conformance(
    program: list[str | Path], out: Path, instruction_set: str, names: list[str]
) -> None:
    for name in names:
        # The program must find the bundled dictionaries by itself, and no others.
        variables = {"TPD_INSTRUCTION_SET": instruction_set, "TCODEC_REGISTRY": str(out)}
        run(*program, CONFORMANCE / name, out, *DICTIONARIES, cwd=None, **variables)
        if out.read_bytes() != expected_bytes(name):
            sys.exit(f"{name} decodes wrongly with {instruction_set}: {program}")
    print(f"{len(names)} conformance files are right with {instruction_set}: {program[0]}")


def check_sets(folder: Path, emulator: list[str], program: Path, sets: list[str]) -> None:
    for name in sets:
        run(*emulator, folder / "tests" / f"check-primitives-{name.upper()}")
        check_conformance([*emulator, program], folder / "out.raw", name, list(MANIFEST))


def check_c_programs(folder: Path, prefix: Path) -> None:
    """api.c, and the example in the documentation."""
    (found,) = prefix.glob("**/pkgconfig")
    variables = {"PKG_CONFIG_PATH": str(found), "LD_LIBRARY_PATH": str(found.parent)}
    flags = run("pkg-config", "--cflags", "--libs", "tpd", cwd=None, **variables).split()
    (example := folder / "example.c").write_text(
        re.findall(r"```c\n(.*?)```", (ROOT / "docs" / "c-library.md").read_text(), re.DOTALL)[0]
    )
    strict = ["clang", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pthread"]
    run(*strict, "-c", example, *(flag for flag in flags if flag[:2] == "-I"), cwd=folder)
    run(*strict, HERE / "api.c", *flags, "-lzstd", "-o", folder / "api")
    run(folder / "api", cwd=CONFORMANCE, **variables)
    exported = run("nm", "-D", "--defined-only", "-j", found.parent / "libtpd.so").split()
    if others := [name for name in exported if not name.startswith("tpd_")]:
        sys.exit(f"The library exports more than its header: {others[:5]}")
    print("The installed library keeps its header's promises.")


def check_clang(folder: Path) -> None:
    build(folder, "clang++", f"-DTPD_AVX512={'avx512' in kernels.usable()}")
    shutil.rmtree(prefix := folder / "installed", ignore_errors=True)
    run("cmake", "--install", folder, "--prefix", prefix)
    program = prefix / "bin" / "tpd-decode"
    check_sets(folder, [], program, kernels.usable())
    check_c_programs(folder, prefix)
    if platform.machine() == "x86_64":  # which fails if newer instructions leak into shared code
        old = ["qemu-x86_64", "-cpu", "core2duo", program]
        check_conformance(old, folder / "out.raw", "avx2", list(MANIFEST)[::5])


def check_arm(folder: Path) -> None:
    cross = "-DCMAKE_SYSTEM_NAME=Linux", "-DCMAKE_SYSTEM_PROCESSOR=aarch64"
    build(folder, "aarch64-linux-gnu-g++", *cross)
    emulator = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"]
    check_sets(folder, emulator, folder / "tpd-decode", ["neon", "plain"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="+", choices=TOOLS)
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "libtpd")
    arguments = parser.parse_args()
    os.environ["TCODEC_REGISTRY"] = str(CONFORMANCE)
    for name in arguments.checks:
        needed = {"cmake": "cmake", **TOOLS[name]}
        if missing := [package for tool, package in needed.items() if not shutil.which(tool)]:
            sys.exit(f"The check {name} needs Debian's {', '.join(missing)}.")
        (check_clang if name == "clang" else check_arm)(arguments.folder.resolve() / name)


if __name__ == "__main__":
    main()
