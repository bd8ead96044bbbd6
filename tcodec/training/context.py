"""Fitting one patch size's context network to the symbols that the encoder wrote.

    h = relu(x·W),    h' = relu(x·W + embedding of the predictor),    logits = h·U or h'·U'

x holds the features and the one-hot embedding rows. The loss is the symbols' length in bits.
"""

from dataclasses import dataclass

import numpy as np

from tcodec.training.expectations import AmplitudeStatistics
from tcodec.training.format import (
    CHOICE_HEADS,
    CODED_KINDS,
    EMBEDDING_ROWS,
    FEATURE_ONE,
    FEATURES,
    GUIDES,
    INPUT_ONE,
    LAST_BASES,
    LOGIT_ONE,
    NETWORK_HEADS,
    PREDICTOR_ROW,
    Arrays,
    from_fixed,
    to_fixed,
    token_of,
)
from tcodec.training.optimisers import Adam, Soap
from tcodec.training.trace import Records

_BATCH, _EPOCHS, _MOST_STEPS = 512, 2, 120
_RATE = 0.012
_SMOOTHING = 0.004  # keeps rare choices within the encoder's reach
_DECAY = 0.03  # towards the starting weights
_MAX_AMPLITUDE_LOGIT = 5


@dataclass
class _Table:
    """The training rows: first the patches, then the choices before them."""

    inputs: np.ndarray
    predictors: np.ndarray
    counts: np.ndarray  # how often each row coded each symbol; an amplitude's credit
    exposures: np.ndarray


class ContextNetwork:
    def __init__(self, arrays: Arrays) -> None:
        names = [name for name in NETWORK_HEADS if name in arrays]
        amplitudes = [name for name in names if name.endswith("amplitudes")]
        ends = np.cumsum([len(arrays[name]) for name in names]).tolist()
        self.columns = dict(zip(names, map(slice, [0, *ends], ends), strict=False))
        self.early, self.symbols = self.columns["kind"].start, self.columns[amplitudes[0]].start
        self.starts = np.array([0, *ends[: -len(amplitudes) - 1]])
        self.sizes = np.diff([*self.starts, self.symbols])

        heads = from_fixed(np.concatenate([arrays[name] for name in names]), LOGIT_ONE)
        self.input = from_fixed(arrays["input"], INPUT_ONE).T.copy()
        self.embeddings = from_fixed(arrays["embeddings"], LOGIT_ONE)
        self.heads, self.bias = heads[:, :-1].T.copy(), heads[:, -1].copy()
        self.optimisers = [
            Soap(self.input),
            Adam(self.embeddings),
            Adam(self.heads),
            Adam(self.bias),
        ]
        self.anchors = [optimiser.weights.copy() for optimiser in self.optimisers]

    def arrays(self) -> Arrays:
        heads = to_fixed(np.vstack([self.heads, self.bias]).T, LOGIT_ONE)
        return {
            "input": to_fixed(self.input.T, INPUT_ONE),
            "embeddings": to_fixed(self.embeddings, LOGIT_ONE),
            **{name: heads[columns] for name, columns in self.columns.items()},
        }

    def amplitudes(self, records: Records, rows: np.ndarray, kind: int) -> np.ndarray:
        logits = self._forward(records.inputs[rows], records.predictors[rows])[-1]
        logits = logits[:, self.columns[f"{CODED_KINDS[kind]}/amplitudes"]]
        return np.exp2(np.minimum(logits, _MAX_AMPLITUDE_LOGIT))

    def update(
        self,
        records: Records,
        statistics: dict[int, AmplitudeStatistics],
        pace: float,
        random: np.random.Generator,
    ) -> None:
        table = self._tabulate(records, statistics)
        order = np.concatenate([random.permutation(len(table.counts)) for _ in range(_EPOCHS)])
        for start in range(0, min(len(order) - _BATCH // 4, _BATCH * _MOST_STEPS), _BATCH):
            gradients = self._gradients(table, order[start : start + _BATCH])
            rate = _RATE * pace
            for optimiser, anchor, slope in zip(
                self.optimisers, self.anchors, gradients, strict=True
            ):
                optimiser.step(slope, rate / 2 if optimiser.weights is self.input else rate)
                optimiser.weights -= rate * _DECAY * (optimiser.weights - anchor)

    def _tabulate(self, records: Records, statistics: dict[int, AmplitudeStatistics]) -> _Table:
        patches = np.arange(len(records.kinds))
        choices = np.flatnonzero(records.heads < len(CHOICE_HEADS))
        total = len(patches) + len(choices)
        counts = np.zeros((total, len(self.bias)), np.float32)
        exposures = np.zeros((total, len(self.bias) - self.symbols), np.float32)

        def count(name: str, rows: np.ndarray, symbols: np.ndarray) -> None:
            np.add.at(counts, (rows, self.columns[name].start + symbols), 1)

        for head, name in enumerate(CHOICE_HEADS):
            if len(rows := np.flatnonzero(records.heads[choices] == head)):
                count(name, len(patches) + rows, records.symbols[choices[rows]])
        for guide in range(GUIDES):
            rows = np.flatnonzero(records.gains[:, guide] >= 0)
            count(f"gain{guide}", rows, records.gains[rows, guide])
        count("predictor", patches, records.predictors)
        count("kind", patches, records.kinds)
        for kind in statistics:
            name = CODED_KINDS[kind]
            rows = np.flatnonzero(records.kinds == kind)
            count(f"{name}/last", rows, token_of(records.counts[rows] - 1, LAST_BASES))
            columns = self.columns[f"{name}/amplitudes"]
            counts[rows, columns] = statistics[kind].credit
            own = slice(columns.start - self.symbols, columns.stop - self.symbols)
            exposures[rows, own] = statistics[kind].exposure
        predictors = np.pad(records.predictors, (0, len(choices)))
        rows = np.concatenate([records.inputs, records.choice_inputs[choices]])
        return _Table(rows, predictors, counts, exposures)

    def _forward(self, inputs: np.ndarray, predictors: np.ndarray) -> tuple[np.ndarray, ...]:
        features = from_fixed(inputs[:, :FEATURES], FEATURE_ONE)
        chosen = np.zeros((len(inputs), EMBEDDING_ROWS), np.float32)
        np.put_along_axis(chosen, inputs[:, FEATURES:].astype(np.intp), 1, axis=1)
        sums = features @ self.input + chosen @ self.embeddings
        early = np.maximum(sums, 0)
        late = np.maximum(sums + self.embeddings[PREDICTOR_ROW + predictors], 0)
        logits = np.hstack(
            [early @ self.heads[:, : self.early], late @ self.heads[:, self.early :]]
        )
        return features, chosen, early, late, logits + self.bias

    def _gradients(self, table: _Table, rows: np.ndarray) -> list[np.ndarray]:
        predictors, counts = table.predictors[rows], table.counts[rows]
        features, chosen, early, late, logits = self._forward(table.inputs[rows], predictors)
        odds = np.exp2(logits[:, : self.symbols].clip(-60, 60))
        uses = np.add.reduceat(counts[:, : self.symbols], self.starts, axis=1)
        expected = odds * np.repeat(
            uses / np.add.reduceat(odds, self.starts, axis=1), self.sizes, 1
        )
        smoothing = np.repeat(uses * (_SMOOTHING / self.sizes).astype(np.float32), self.sizes, 1)
        amplitudes = np.exp2(np.minimum(logits[:, self.symbols :], _MAX_AMPLITUDE_LOGIT + 1))
        slopes = [expected * (1 + _SMOOTHING) - smoothing, amplitudes * table.exposures[rows]]
        slope = (np.hstack(slopes) - counts).clip(-20, 20) / len(rows)

        early_slope, late_slope = slope[:, : self.early], slope[:, self.early :]
        late_sums = (late_slope @ self.heads[:, self.early :].T) * (late > 0)
        sums = (early_slope @ self.heads[:, : self.early].T) * (early > 0) + late_sums
        embeddings = chosen.T @ sums
        own = np.arange(EMBEDDING_ROWS - PREDICTOR_ROW)[:, None] == predictors
        embeddings[PREDICTOR_ROW:] = own.astype(np.float32) @ late_sums
        heads = np.hstack([early.T @ early_slope, late.T @ late_slope])
        return [features.T @ sums, embeddings, heads, slope.sum(0)]
