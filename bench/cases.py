"""The specs that the benchmark generates, all seeded."""

import random
from typing import Any

Spec = dict[str, Any]

GOALS: dict[str, Spec] = {
    "gap": {"minimize": "lambda_max(Z) - lambda_2(W)"},
    "resistance": {"minimize": "resistance(W)", "subject_to": ["diag(Z) == 2"]},
    "slem": {"minimize": "slem(W)"},
    "diagonal": {"subject_to": ["diag(Z) == 2"]},
}


def network(n: int) -> Spec:
    """A ring in random order with n random chords: mean degree 4, and no leaves."""
    draw = random.Random(n)
    ring = draw.sample(range(1, n + 1), n)
    links = {frozenset((ring[i - 1], ring[i])) for i in range(n)}
    while len(links) < 2 * n:
        links.add(frozenset(draw.sample(ring, 2)))
    return {"graph": {"edges": sorted(map(sorted, links))}}


def scaled(count: int) -> Spec:
    """The paper's diagonal scaling, with 16 resolvents, 15 forward steps, and other targets for each subvector."""
    draw = random.Random(count)

    def targets(shared: float) -> Spec:
        normals = [draw.uniform(0, 0.1) + (shared if i < 8 else -shared) for i in range(16)]
        return {"data": {"dA": [3.75 * c * c for c in normals], "dB": [draw.uniform(0.03, 0.38) for _ in range(15)]}}

    return {
        "subvectors": count,
        "resolvents": 16,
        "forwards": 15,
        "minimize": "norm(diag(Z) - dA - Q @ dB) + 0.1 * norm(Z)",
        "per_subvector": {f"y{k + 1}": targets(draw.uniform(0, 2)) for k in range(count)},
    }


def repeated(count: int) -> Spec:
    """Many subvectors on 12 resolvents and 3 forward steps, in 6 distinct structures."""

    def uses(skipped: int, period: int) -> Spec:
        return {"uses": [k + 1 for k in range(count) if k % period != skipped]}

    resolvents: list[Spec] = [{}] + [uses(i % 6, 6) for i in range(10)] + [{}]
    return {"subvectors": count, "resolvents": resolvents, "forwards": [uses(j, 3) for j in range(3)]}


def generated() -> dict[str, Spec]:
    return {
        "network-200": network(200),
        **{f"network-200-{name}": network(200) | goal for name, goal in GOALS.items()},
        **{f"network-{n}": network(n) for n in (500, 1000, 2000)},
        "scaled-200": scaled(200),
        "repeated-10000": repeated(10_000),
    }
