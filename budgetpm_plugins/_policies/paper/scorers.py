"""Fitted scorers as plain data. Each turns rows of features into one score per row, with numpy alone."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveFloat, model_validator

Array = NDArray[np.float64]


def sigmoid(logits: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * logits))


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Linear(Frozen):
    """A linear model of standardised features."""

    type: Literal["linear"] = "linear"
    link: Literal["sigmoid", "identity"] = "sigmoid"
    mean: tuple[float, ...]
    scale: tuple[PositiveFloat, ...]
    weights: tuple[float, ...]
    intercept: float

    @model_validator(mode="after")
    def _same_lengths(self) -> Self:
        if not len(self.mean) == len(self.scale) == len(self.weights):
            raise ValueError("mean, scale and weights differ in length")
        return self

    @cached_property
    def slopes(self) -> Array:
        """The weights of the raw features."""
        return np.asarray(np.divide(self.weights, self.scale), dtype=np.float64)

    @cached_property
    def _centre(self) -> Array:
        return np.array(self.mean)

    @cached_property
    def offset(self) -> float:
        return self.intercept - float(self.slopes @ self._centre)

    def reads(self, width: int) -> bool:
        return len(self.weights) == width

    def logits(self, rows: Array) -> Array:
        return rows @ self.slopes + self.offset

    def scores(self, rows: Array) -> Array:
        logits = self.logits(rows)
        return sigmoid(logits) if self.link == "sigmoid" else logits

    def contributions(self, row: Array) -> Array:
        return (row - self._centre) * self.slopes


class Forest(Frozen):
    """Boosted trees, all complete and of one depth, one after another in heap order.

    A row goes right where its feature exceeds the cut. `values` holds inner nodes too, to explain a path.
    """

    type: Literal["forest"] = "forest"
    depth: Annotated[int, Field(ge=1, le=10)]
    features: tuple[NonNegativeInt, ...] = Field(min_length=1)
    cuts: tuple[float, ...]
    values: tuple[float, ...]

    @model_validator(mode="after")
    def _whole_trees(self) -> Self:
        inner = 2**self.depth - 1
        trees, rest = divmod(len(self.features), inner)
        if rest or len(self.cuts) != len(self.features) or len(self.values) != trees * (2 * inner + 1):
            raise ValueError(f"features, cuts and values do not make whole trees of depth {self.depth}")
        return self

    @cached_property
    def _tables(self) -> tuple[NDArray[np.intp], Array, Array]:
        trees = len(self.features) // (2**self.depth - 1)
        shape = (trees, -1)
        return np.reshape(self.features, shape), np.reshape(self.cuts, shape), np.reshape(self.values, shape)

    def _paths(self, rows: Array) -> list[NDArray[np.intp]]:
        """For each level, the node that each row has reached in each tree."""
        features, cuts, _ = self._tables
        tree, row = np.arange(len(features)), np.arange(len(rows))[:, None]
        levels = [np.zeros((len(rows), len(features)), dtype=np.intp)]
        for _ in range(self.depth):
            node = levels[-1]
            levels.append(2 * node + 1 + (rows[row, features[tree, node]] > cuts[tree, node]))
        return levels

    def reads(self, width: int) -> bool:
        return max(self.features) < width

    def scores(self, rows: Array) -> Array:
        values = self._tables[2]
        return sigmoid(values[np.arange(len(values)), self._paths(rows)[-1]].sum(axis=1))

    def contributions(self, row: Array) -> Array:
        features, _, values = self._tables
        tree, total = np.arange(len(features)), np.zeros(len(row))
        levels = [level[0] for level in self._paths(row[None])]
        for parent, child in pairwise(levels):
            np.add.at(total, features[tree, parent], values[tree, child] - values[tree, parent])
        return total


class Hurdle(Frozen):
    """The chance of a gain times its expected size, a size being a change of F1."""

    type: Literal["hurdle"] = "hurdle"
    chance: Linear
    size: Linear

    def reads(self, width: int) -> bool:
        return self.chance.reads(width) and self.size.reads(width)

    def scores(self, rows: Array) -> Array:
        return self.chance.scores(rows) * np.clip(self.size.scores(rows), 0.01, 1.0)

    def contributions(self, row: Array) -> Array:
        return self.chance.contributions(row) + self.size.contributions(row)


class Ensemble(Frozen):
    """The mean of a hurdle model and a pairwise ranker."""

    type: Literal["ensemble"] = "ensemble"
    hurdle: Hurdle
    pairwise: Linear

    def reads(self, width: int) -> bool:
        return self.hurdle.reads(width) and self.pairwise.reads(width)

    def scores(self, rows: Array) -> Array:
        return (self.hurdle.scores(rows) + self.pairwise.scores(rows)) / 2

    def contributions(self, row: Array) -> Array:
        return (self.hurdle.contributions(row) + self.pairwise.contributions(row)) / 2


Scorer = Annotated[Linear | Forest | Hurdle | Ensemble, Field(discriminator="type")]
