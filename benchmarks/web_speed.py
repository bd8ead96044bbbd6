"""The WebAssembly decoder in Node beside the native one, on one thread. Run `make web` first.

The two take turns on each file. A speed is all pixels over the sum of the files' best times on the
processor, after Node has compiled the module and each has loaded the dictionary. It needs Linux.
"""

import gzip
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import ROOT, parse_arguments, photographs, print_header, print_row

import tcodec

DIST = ROOT / "web" / "dist"
ROUNDS = 5
SETTINGS: dict[str, dict[str, Any]] = {
    "Default": {},
    "photo@1": {"dictionary": "photo@1"},
    "Lossless": {"lossless": True},
}
# Decodes each file that a line of its input names, and answers with the seconds that it took.
NODE_PROGRAM = """
    import { readFileSync } from "node:fs";
    import { createInterface } from "node:readline";
    const { decode } = await import(process.argv[1]);
    for await (const path of createInterface(process.stdin)) {
        const [file, start] = [readFileSync(path), process.cpuUsage()];
        await decode(file);
        const { user, system } = process.cpuUsage(start);
        console.log((user + system) / 1e6);
    }"""


def best_seconds(node: Any, path: Path) -> np.ndarray:
    """Of WebAssembly, and of the native decoder."""
    data, rounds = path.read_bytes(), []
    for _ in range(ROUNDS):
        print(path, file=node.stdin, flush=True)
        theirs, start = float(node.stdout.readline()), time.process_time()
        tcodec.decode(data, threads=1)
        rounds.append((theirs, time.process_time() - start))
    return np.min(rounds, axis=0)


def main() -> None:
    images = photographs(parse_arguments(__doc__))
    # Both run on one core, since the virtual cores of a shared machine differ in speed.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    megapixels = sum(image.size for image in images) / 3e6
    module = [*DIST.glob("*.js"), DIST / "tpd.wasm"]
    size = sum(len(gzip.compress(path.read_bytes())) for path in module)
    print_header(f"WebAssembly against native code, one thread, {len(images)} images")
    print_row("Module, gzipped", f"{size:,} bytes", "200,000", size / 200_000, at_most=1)
    command = ["node", "--input-type=module", "--eval", NODE_PROGRAM, (DIST / "tpd.js").as_uri()]
    with (
        tempfile.TemporaryDirectory() as work,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node,
    ):
        for label, options in SETTINGS.items():
            paths = [Path(work, f"{number}.tpd") for number in range(len(images))]
            for path, image in zip(paths, images, strict=True):
                path.write_bytes(tcodec.encode(image, threads=1, **options))
            best_seconds(node, paths[0])
            web, native = megapixels / np.sum([best_seconds(node, path) for path in paths], axis=0)
            print_row(label, f"{web:.1f} MP/s", f"{native:.1f} MP/s", web / native, at_least=0.5)


if __name__ == "__main__":
    main()
