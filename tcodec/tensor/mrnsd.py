"""Modified residual norm steepest descent (Kaufman; Nagy and Strakoš), on any linear operator.

    minimise ½‖b − A·x‖² + wᵀx   over x ≥ 0

The solver sees only the normal equations: a function that applies AᵀA, and Aᵀb. One step is

    g = AᵀA·x − Aᵀb + w        d = −x ⊙ g
    α = min(−gᵀd / dᵀAᵀA·d,  the largest step that keeps x ≥ 0)
    x ← max(x + α·d − α·λ, 0)

where λ is Newman and Kilmer's soft threshold. It acts on a step that x has already scaled, so it
is no ℓ1 penalty; w is one. A coefficient at zero never moves, so start above zero.
"""

from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from tcodec.tensor.algebra import t_product, t_transpose

Operator = Callable[[np.ndarray], np.ndarray]

# The gradient follows a recursion, which halves the work but gathers rounding error.
_STEPS_PER_FRESH_GRADIENT = 25


def mrnsd_iterates(
    normal: Operator,
    target: np.ndarray,
    start: np.ndarray,
    *,
    penalty: np.ndarray | float = 0.0,
    threshold: float = 0.0,
    axes: tuple[int, ...] | None = None,
) -> Iterator[np.ndarray]:
    """x after each step, without end.

    `normal` applies AᵀA to an array of `start`'s shape, `target` is Aᵀb, and `penalty` is w.
    Where A does not couple the problems along some axes, name the other ones in `axes`, and each
    problem takes a step length of its own.
    """
    if not np.all(start >= 0):
        raise ValueError("MRNSD needs a start without negative values.")
    x, target = start, target - penalty
    for step in count():
        if threshold or step % _STEPS_PER_FRESH_GRADIENT == 0:
            gradient = normal(x) - target
        ascent = x * gradient
        bent = normal(ascent)
        slope = (ascent * gradient).sum(axes, keepdims=True)
        curvature = (ascent * bent).sum(axes, keepdims=True)
        # Both limits are held as 1/α, so that the coefficient that stops a step lands on 0 exactly.
        line_search = np.divide(curvature, slope, out=np.zeros_like(slope), where=slope > 0)
        boundary = (gradient * (x > 0)).max(axes, keepdims=True)
        inverse_step = np.maximum(line_search, boundary)
        inverse_step[inverse_step <= 0] = np.inf
        x = x * (1 - gradient / inverse_step)
        if threshold:
            x -= threshold / inverse_step
        else:
            gradient = gradient - bent / inverse_step
        yield np.maximum(x, 0, out=x)


def mrnsd(
    normal: Operator,
    target: np.ndarray,
    start: np.ndarray,
    steps: int,
    *,
    penalty: np.ndarray | float = 0.0,
    threshold: float = 0.0,
    axes: tuple[int, ...] | None = None,
) -> np.ndarray:
    """x after `steps` steps of `mrnsd_iterates`."""
    if steps == 0:
        return start
    iterates = mrnsd_iterates(
        normal, target, start, penalty=penalty, threshold=threshold, axes=axes
    )
    return next(islice(iterates, steps - 1, None))


def tensor_mrnsd(
    atoms: np.ndarray,
    patches: np.ndarray,
    start: np.ndarray,
    steps: int,
    *,
    threshold: float = 0.0,
    per_patch: bool = False,
) -> np.ndarray:
    """Minimise ½‖B − D * C‖² over C ≥ 0, for D of p × s × n, B of p × M × n and C of s × M × n.

    As published, one step length serves the whole image, and the worst patch holds back the rest.
    """
    transposed = t_transpose(atoms)
    gram = t_product(transposed, atoms)
    return mrnsd(
        lambda coefficients: t_product(gram, coefficients),
        t_product(transposed, patches),
        start,
        steps,
        threshold=threshold,
        axes=(0, 2) if per_patch else None,
    )
