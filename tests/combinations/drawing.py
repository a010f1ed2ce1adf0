"""Draws from the table of options: at random, or so that every pair occurs."""

import random
from functools import cache
from itertools import combinations, islice, product

from tests.combinations.options import (
    CLASHES,
    DATA,
    FORMS,
    NEEDS,
    PARAMETERS,
    PARAMETERS_OF,
    TABLE,
    Draw,
    applies,
    clashes_of,
    holds,
)

PAIRED = [name for name in TABLE if len(TABLE[name]) > 1 and name not in FORMS]
# For each option: its values in a clash, and the other conditions of that clash.
CLASHES_WITH = {
    name: [
        (one.conditions[name], {k: v for k, v in one.conditions.items() if k != name})
        for one in CLASHES
        if name in one.conditions
    ]
    for name in TABLE
}


def plain(**options):
    """These options, and the first value of every other one that applies."""
    draw = Draw(estimator=options["estimator"], seed=options.get("seed", 0))
    for name, values in TABLE.items():
        if applies(name, draw):
            draw[name] = options.get(name, values[0])
    return draw


def domains(wanted):
    """The values that leave all `wanted` options a place, or None if none do."""
    found = dict(TABLE)
    pending = [(name, (value,)) for name, value in wanted.items()]
    for name, values in pending:  # which grows by what each option needs
        found[name] = [value for value in found[name] if value in values]
        pending += NEEDS.get(name, {}).items()
        if name in PARAMETERS:
            kinds = [kind for kind, own in PARAMETERS_OF.items() if name in own]
            pending.append(("estimator", kinds))
    return found if all(found.values()) else None


def completed(wanted, choose):
    """A draw with the `wanted` options, which clashes only where it must."""
    possible, draw = domains(wanted), Draw()
    known = {name: one[0] for name, one in possible.items() if len(one) == 1}
    for name, values in possible.items():
        if name != "estimator" and not applies(name, draw):
            continue
        free = values
        for banned, others in CLASHES_WITH[name]:
            if holds(others, known):
                free = [value for value in free if value not in banned]
        draw[name] = known[name] = choose(name, free or values, draw)
    return draw


def at_random(seed):
    """One draw in ten may clash."""
    rng = random.Random(seed)
    wanted = {}
    if rng.random() < 0.1:
        conditions = rng.choice(CLASHES).conditions
        wanted = {name: rng.choice(values) for name, values in conditions.items()}
    wanted = wanted if domains(wanted) else {}

    def choose(name, values, draw):
        # Otherwise few draws would have complete data, which most users have.
        return values[0] if name in DATA and rng.random() < 0.3 else rng.choice(values)

    return Draw(completed(wanted, choose), changes=None, seed=seed)


def pairs_of(draw):
    return set(combinations([(x, draw[x]) for x in PAIRED if x in draw], 2))


@cache
def all_pairs():
    """Every two values of two options that can apply to one model."""
    return [
        tuple(zip(two, values, strict=True))
        for two in combinations(PAIRED, 2)
        for values in product(TABLE[two[0]], TABLE[two[1]])
        if domains(dict(zip(two, values, strict=True)))
    ]


def first(name, values, draw):
    return values[0]


def is_free(wanted):
    """Whether some draw has these options, and no clash."""
    return domains(wanted) and not clashes_of(completed(wanted, first))


def covering(seed):
    """Draws in which every pair occurs, without a clash if it can, and every clash."""
    rng, draws = random.Random(seed), []
    left = {pair for pair in all_pairs() if is_free(dict(pair))}
    clashing = [dict(pair) for pair in all_pairs() if pair not in left]

    def most_new(name, values, draw):
        def gain(value):
            return sum((item, (name, value)) in left for item in draw.items())

        values = rng.sample(values, len(values))
        return values[0] if name in FORMS else max(values, key=gain)

    # Pairs of the longest options set the number of draws, so they go first.
    order = rng.sample(all_pairs(), len(all_pairs()))
    order.sort(key=lambda pair: -len(TABLE[pair[0][0]]) * len(TABLE[pair[1][0]]))
    while order := [pair for pair in order if pair in left]:
        wanted = {}
        fits = (x for x in map(dict, order) if (x | wanted) == (wanted | x) != wanted)
        for other in islice(fits, 30):
            wanted |= other if is_free(wanted | other) else {}
        draw = completed(wanted, most_new)
        draws.append(completed(wanted, first) if clashes_of(draw) else draw)
        left -= pairs_of(draws[-1])
    for one in CLASHES:
        clashing.append({name: rng.choice(x) for name, x in one.conditions.items()})
    forms = [{name: value} for name in FORMS for value in TABLE[name]]
    for wanted in filter(domains, clashing + forms):
        if not any(wanted.items() <= draw.items() for draw in draws):
            draws.append(completed(wanted, first))
    return [Draw(draw, seed=1000 * seed + i) for i, draw in enumerate(draws)]
