"""A feed-forward network with embeddings that multiplies expected counts, and its training by Optax.

    z₀ = (numbers, the embedding of each category),    zₗ = tanh(zₗ₋₁ Wₗ + bₗ),    output = z W + b

Training minimises the Poisson loss, mean(expected · exp(output) − count · output), by Adam. The last layer starts at
zero, so the model starts at `expected`: the skip connection of Wüthrich (2019). Inputs are [row, input].
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, TypedDict

import numpy as np
from pydantic import Field

from app.core.arrays import Bools, Floats, Ints
from app.core.learning import jit, load_jax
from app.core.options import Options, in_unit
from app.core.regression.experience import deviance
from app.core.runner import Runner

# A smaller relative fall in the validation deviance does not put off stopping.
_WORTHWHILE = 1e-4
_LARGEST_OUTPUT = 30.0
_ROWS_AT_ONCE = 20_000


class Training(Options):
    """The shape of a network, and how it learns."""

    hidden: list[Annotated[int, Field(ge=1, le=256)]] = Field([20, 15, 10], min_length=1, max_length=6)
    """The width of each tanh layer."""
    embedding_size: int = Field(2, ge=1, le=32)
    """The numbers that stand for each level of a category."""
    epochs: int = Field(500, ge=0, le=10_000)
    """The most passes through the rows."""
    patience: int = Field(15, ge=1, le=10_000)
    """Stop after this many epochs with no gain on the validation rows. The best epoch's weights are kept."""
    validation_fraction: Annotated[float, Field(ge=0.02, le=0.5)] = Field(
        default=0.1, json_schema_extra=in_unit("share")
    )
    """The share of the rows to learn from that decides when to stop."""
    learning_rate: Annotated[float, Field(ge=1e-5, le=0.1)] = 0.01
    """Of Adam with Nesterov momentum."""
    batch_size: Annotated[int, Field(ge=8, le=65_536)] | None = None
    """By default a sixteenth of the rows, from 32 to 4,096."""

    def batch_for(self, rows: int) -> int:
        return self.batch_size or min(max(rows // 16, 32), 4096)


class NetworkWeights(TypedDict):
    """A table [level, number] for each category, and for each layer its matrix [input, output] and its bias."""

    embeddings: list[Any]
    layers: list[list[Any]]


def _arrays(weights: NetworkWeights) -> list[Floats]:
    return [*weights["embeddings"], *(each for layer in weights["layers"] for each in layer)]


class TrainingRows(NamedTuple):
    """Inputs [row, input], and counts whose mean is `expected` times the exponential of the network's output."""

    numbers: Floats
    codes: Ints
    counts: Floats
    expected: Floats

    def take(self, places: Ints) -> "TrainingRows":
        return TrainingRows._make(each.take(places, axis=0) for each in self)


class TrainingSummary(TypedDict):
    weight_count: int
    epochs: int
    best_epoch: int
    validation_deviance: list[float]


@dataclass(frozen=True)
class Trained:
    """`history` is the validation deviance before training and after each epoch."""

    weights: NetworkWeights
    history: list[float]
    best_epoch: int
    stopped_early: bool

    @property
    def weight_count(self) -> int:
        return sum(each.size for each in _arrays(self.weights))

    def summary(self) -> TrainingSummary:
        return {
            "weight_count": self.weight_count,
            "epochs": len(self.history) - 1,
            "best_epoch": self.best_epoch,
            "validation_deviance": self.history,
        }

    def warnings(self, baseline: str) -> list[str]:
        notes = [] if self.stopped_early else ["The network ran out of `epochs` before it stopped improving."]
        return notes + [f"The network found nothing to add on the validation rows, so this is {baseline}."] * (
            self.best_epoch == 0 and len(self.history) > 1
        )


def _forward(xp: Any, weights: NetworkWeights, numbers: Any, codes: Any) -> Any:
    embedded = [xp.take(table, codes[:, place], 0, mode="clip") for place, table in enumerate(weights["embeddings"])]
    values = xp.concatenate([numbers, *embedded], axis=1)
    for matrix, bias in weights["layers"][:-1]:
        values = xp.tanh(values @ matrix + bias)
    matrix, bias = weights["layers"][-1]
    return xp.clip((values @ matrix + bias)[:, 0], -_LARGEST_OUTPUT, _LARGEST_OUTPUT)


def output(weights: NetworkWeights, numbers: Floats, codes: Ints) -> Floats:
    """The log of each row's multiplier, by numpy alone."""
    parts = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, max(len(numbers), 1), _ROWS_AT_ONCE)]
    return np.concatenate([_forward(np, weights, numbers[part], codes[part]) for part in parts], dtype=float)


def _initial_weights(rng: np.random.Generator, numbers: int, levels: list[int], options: Training) -> NetworkWeights:
    """Uniform within ±√(6 / (inputs + outputs)), but for an output layer of zeros."""
    widths = [numbers + len(levels) * options.embedding_size, *options.hidden]
    matrices = [rng.uniform(-1, 1, shape) * np.sqrt(6 / sum(shape)) for shape in pairwise(widths)]
    matrices.append(np.zeros((widths[-1], 1)))
    return {
        "embeddings": [rng.uniform(-0.1, 0.1, (count, options.embedding_size)).astype(np.float32) for count in levels],
        "layers": [[matrix.astype(np.float32), np.zeros(matrix.shape[1], np.float32)] for matrix in matrices],
    }


@lru_cache(maxsize=8)
def _stepper(shapes: tuple[tuple[int, ...], ...]) -> tuple[Any, Any, Any]:
    """The optimiser's start and step on a flat vector of weights, and the way back from one.

    A flat vector compiles and runs faster than a tree. `shapes` are the batch's codes', then each array's.
    """
    jax = load_jax()
    import optax

    optimiser, embeddings = optax.scale_by_adam(nesterov=True), shapes[0][1]
    ends = np.cumsum([0, *(np.prod(shape) for shape in shapes[1:])]).tolist()

    def unflattened(flat: Any) -> NetworkWeights:
        arrays = [
            flat[first:last].reshape(shape) for (first, last), shape in zip(pairwise(ends), shapes[1:], strict=True)
        ]
        layers = [arrays[place : place + 2] for place in range(embeddings, len(arrays), 2)]
        return {"embeddings": arrays[:embeddings], "layers": layers}

    def loss(flat: Any, batch: TrainingRows) -> Any:
        logs = _forward(jax.numpy, unflattened(flat), batch.numbers, batch.codes)
        return jax.numpy.mean(batch.expected * jax.numpy.exp(logs) - batch.counts * logs)

    def step(state: Any, batch: TrainingRows, rate: Any, memory: Any) -> Any:
        flat, average, moments = state
        direction, moments = optimiser.update(jax.grad(loss)(flat, batch), moments)
        flat = flat - rate * direction
        return flat, optax.incremental_update(flat, average, 1 / memory), moments

    return jit(lambda flat: (flat, flat, optimiser.init(flat))), jit(step), unflattened


def split(rng: np.random.Generator, rows: int, fraction: float) -> Bools:
    """Marks a random share of the rows: at least one, unless the share is nil."""
    return rng.permutation(rows) < (max(round(rows * fraction), 1) if fraction else 0)


def train(
    rows: TrainingRows,
    validation: TrainingRows,
    levels: list[int],
    options: Training,
    rng: np.random.Generator,
    runner: Runner,
) -> Trained:
    """The weights judged and kept are a running mean over about an epoch, which sheds the batches' noise."""
    weights, size = _initial_weights(rng, rows.numbers.shape[1], levels, options), len(rows.counts)
    arrays = _arrays(weights)
    batch = min(options.batch_for(size), size)
    begin, step, unflattened = _stepper(((batch, len(levels)), *(each.shape for each in arrays)))
    state, steps = begin(np.concatenate([each.ravel() for each in arrays])), -(-size // batch)
    # In units of the mean count, single precision serves motor claims and national deaths alike.
    unit = rows.expected.mean()
    rows = rows._replace(counts=(rows.counts / unit).astype("f4"), expected=(rows.expected / unit).astype("f4"))

    def judged(candidate: NetworkWeights) -> float:
        multipliers = np.exp(output(candidate, validation.numbers, validation.codes))
        return deviance(validation.counts, validation.expected * multipliers)

    history, best, gained = [judged(weights)], 0, 0
    for epoch in range(1, options.epochs + 1):
        for places in np.resize(rng.permutation(size), (steps, batch)):
            runner.progress(max(epoch / options.epochs, epoch / (epoch + 3 * options.patience)))
            state = step(state, rows.take(places), np.float32(options.learning_rate), np.float32(steps))
        candidate = unflattened(np.array(state[1]))
        history.append(judged(candidate))
        if history[-1] < history[best]:
            weights, best = candidate, epoch
        if history[-1] < history[gained] * (1 - _WORTHWHILE):
            gained = epoch
        if epoch - gained >= options.patience:
            return Trained(weights, history, best, True)
    return Trained(weights, history, best, False)
