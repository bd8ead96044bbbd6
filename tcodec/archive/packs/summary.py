"""The facts of a pack, for `tcodec info`."""

import os
from collections import Counter
from contextlib import closing
from typing import Any

from tcodec.archive.packs.shards import Shards
from tcodec.archive.promises import promise_of
from tcodec.archive.records import Kind
from tcodec.dictionary import from_bytes


def summarize(path: str) -> dict[str, Any]:
    kinds, promises = Counter[Kind](), Counter[str]()
    dictionaries: dict[str, str] = {}
    source_bytes = member_bytes = 0
    with closing(Shards(path)) as shards:
        for member in shards.members():
            record = member.record
            kinds[record.kind] += 1
            source_bytes += record.source_size
            member_bytes += record.size
            if record.kind == Kind.ENCODED:
                promises[record.options] += 1
            elif record.kind == Kind.DICTIONARY and record.name not in dictionaries:
                found = from_bytes(member.read())
                dictionaries[record.name] = f"{found.label} (ID {found.id.hex()})"
        coding = Counter[str]()
        for options, count in promises.items():
            coding[str(promise_of(options) or "unknown")] += count
        return {
            "file": path,
            "shards": len(shards.shards),
            "images": kinds[Kind.ENCODED] + kinds[Kind.IMAGE],
            "encoded": kinds[Kind.ENCODED],
            "images_as_they_are": kinds[Kind.IMAGE],
            "other_files": kinds[Kind.FILE],
            "folders": kinds[Kind.FOLDER],
            "links": kinds[Kind.LINK],
            "bytes": sum(os.path.getsize(shard.path) for shard in shards.shards),
            "member_bytes": member_bytes,
            "source_bytes": source_bytes,
            "coding": dict(coding.most_common()),
            "dictionaries": list(dictionaries.values()),
        }
