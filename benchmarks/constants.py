"""What each constant and rule of the pattern model earns: the search, with one of them changed at a time."""

from typing import Any

import numpy as np


def one_view(views: list[Any]) -> list[Any]:
    """Mark a variant that reads one tree."""
    return views[:1]


# Each variant sets names in the modules of the engine, wherever they were imported.
VARIANTS: dict[str, dict[str, Any]] = {
    "as it is": {},
    "one tree": {"_TURNS": ()},
    "no coarse rounds": {"MOST_ALIKE": (0.82,)},
    "maps alike up to 0.76": {"MOST_ALIKE": (0.55, 0.68, 0.76)},
    "maps alike up to 0.88": {"MOST_ALIKE": (0.55, 0.68, 0.8, 0.88)},
    "4 rounds": {"_MOST_ROUNDS": 4},
    "no caution in merging": {"_CAUTION@settling": 0},
    "no divisions": {"divide": lambda _, weights, *__: weights},
    "no leeway for a division": {"_LEEWAY": 0},
    "no components": {"_components": lambda _: []},
    "no cliques": {"_cliques": lambda _: []},
    "seeds join as programs do": {"_GROWING_Z": (3.5,) * 3},
    "no check for bursts": {"are_promising": lambda _, weights, *__: np.ones(weights.shape[1], bool)},
    "genes join at once": {"_SOFTNESS": 0.01},
    "a gene in one program": {"_SHARPNESS": 9},
    "appeal by correlation": {"_NOISE_COUNTED": 1},
    "appeal by loading": {"_NOISE_COUNTED": 0},
    "one gene can outweigh": {"_FULL_WEIGHT": 1},
    "8 passes": {"_MAX_PASSES": 8},
    "a flat prior on genes": {"_FAVORED": 1e6},
    "equal bands": {"_TYPICAL_SIZE": 1e6},
    "one stratum of detection": {"_N_STRATA": 1},
    "no flat program": {"flat_program": lambda *_: None},
    "no broad maps": {"_BROAD": 1},
}
