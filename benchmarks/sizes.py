"""The sizes of a wheel and of the dictionaries in it. It fails if one is over its limit."""

import argparse
import sys
import zipfile
from pathlib import Path

from harness import print_header, print_row

WHEEL_LIMIT = 12_000_000
DICTIONARY_LIMIT = 4_000_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path)
    wheel = parser.parse_args().wheel
    sizes = [("The wheel", wheel.stat().st_size, WHEEL_LIMIT)]
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".tpdict"):
                sizes.append((Path(member.filename).stem, member.file_size, DICTIONARY_LIMIT))
    print_header(wheel.name)
    for name, size, limit in sizes:
        print_row(name, f"{size / 1e6:.2f} MB", f"{limit / 1e6:.0f} MB", size / limit, at_most=1)
    if any(size > limit for _, size, limit in sizes):
        sys.exit("A size is over its limit.")


if __name__ == "__main__":
    main()
