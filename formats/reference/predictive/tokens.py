"""The section Residuals of formats/predictive-photo.md."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

LOWEST_STATE = 2**31


class Distribution:
    def __init__(self, counts: Sequence[int]) -> None:
        self.counts = [int(count) for count in counts]
        self.update()

    def update(self) -> None:
        total = sum(self.counts)
        scale = (32736 << 16) // total
        below = accumulate(self.counts[:-1], initial=0)
        self.starts = [token + (count * scale >> 16) for token, count in enumerate(below)] + [32768]
        self.countdown = min(total // 32 + 1, 512)
        if total >= 32768:
            self.counts = [count // 2 for count in self.counts]

    def record(self, token: int) -> None:
        self.counts[token] += 8
        self.countdown -= 1
        if self.countdown == 0:
            self.update()


class ResidualReader:
    def __init__(self, raw: bytes, code: bytes) -> None:
        self.raw, self.raw_bits, self.code, self.taken = raw, 0, code, 0
        lengths = self.take(1)
        self.states = [self.take(5 + (lengths >> 2 * i & 3)) for i in range(4)]
        if not all(LOWEST_STATE <= state < 2**63 for state in self.states):
            raise ValueError("A state is out of range.")

    def take(self, count: int) -> int:
        self.taken += count
        if self.taken > len(self.code):
            raise ValueError("The tile is cut short.")
        return int.from_bytes(self.code[self.taken - count : self.taken], "little")

    def diagonal(self, distributions: Sequence[Distribution], shifts: Sequence[int]) -> list[int]:
        residuals = []
        for i, (distribution, shift) in enumerate(zip(distributions, shifts, strict=True)):
            quotient, slot = divmod(self.states[i % 4], 32768)
            token = bisect_right(distribution.starts, slot) - 1
            start, end = distribution.starts[token : token + 2]
            self.states[i % 4] = (end - start) * quotient + slot - start
            distribution.record(token)
            residuals.append(self.residual(token, shift))
            if i % 8 == 7 or i == len(shifts) - 1:
                self.states = [
                    s << 32 | self.take(4) if s < LOWEST_STATE else s for s in self.states
                ]
        return residuals

    def residual(self, token: int, shift: int) -> int:
        if token == 0:
            return 0
        if token == 31:
            return self.bits(16)
        high, count = (
            (token - 1, shift) if token < 17 else (3 - token % 2, shift + (token - 11) // 2)
        )
        return ((high << count) + self.bits(count) + 1) % 65536

    def bits(self, count: int) -> int:
        byte, bit = divmod(self.raw_bits, 8)
        self.raw_bits += count
        return (int.from_bytes(self.raw[byte : byte + 4], "little") >> bit) % 2**count

    def finish(self) -> None:
        used = self.taken, -(-self.raw_bits // 8)
        if used != (len(self.code), len(self.raw)) or set(self.states) != {LOWEST_STATE}:
            raise ValueError("The tile does not end where its samples do.")
