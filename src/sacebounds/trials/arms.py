"""Which values of the arm column are arms, and in what order."""

from collections.abc import Sequence

from sacebounds.columns.categories import Categories
from sacebounds.columns.column import Reading
from sacebounds.columns.conditions import flag_values
from sacebounds.columns.header import split
from sacebounds.common.errors import InputError
from sacebounds.common.text import clean, fold, listing, nearest
from sacebounds.trials.options import Names
from sacebounds.trials.tally import MAX_ARMS

Groups = list[list[int]]  # for each arm, the places of the values pooled in it

_CONTROLS = {"control", "ctrl", "placebo", "none", "sham", "untreated", "usualcare", "holdout"}


def too_many_arms(column: str, count: int, *, at_least: bool = False) -> InputError:
    return InputError(
        f"--arm: column {column!r} has {'at least ' * at_least}{count:,} values, and a trial can "
        f"have at most {MAX_ARMS} arms. Check that it is the right column, or choose and pool "
        "arms with --arms, as in A,B|C."
    )


def named_groups(found: Categories, given: Names, option: str) -> Groups:
    """The values that a list such as A,B|C names. A name in the data is never split."""
    folded = {fold(name) for name in found.names}

    def known(word: str) -> bool:
        return fold(word) in folded

    def pool(item: str) -> list[str]:
        return split(item, "|", known)

    items = given
    if isinstance(items, str):
        items = tuple(split(items, ",", lambda item: all(map(known, pool(item)))))
    groups = [[_place(found, word, option) for word in pool(item)] for item in items]
    named = [place for group in groups for place in group]
    for place in named:
        if named.count(place) > 1:
            raise InputError(f"{option} names {found.names[place]!r} twice. Name each value once.")
    return groups


def _place(found: Categories, word: str, option: str) -> int:
    places = found.exactly(clean(word)) or found.find(word)
    if not places:
        raise InputError(
            f"{option} names {word!r}, but no row in use has that value in column "
            f"{found.column.name!r}.{nearest(word, found.names[:1000])} "
            f"Choose from {listing(found.names, MAX_ARMS)}."
        )
    if len(places) > 1:
        raise _lookalikes(found, places)
    return places[0]


def check_lookalikes(found: Categories, groups: Groups | None) -> None:
    """Refuse spellings of one name, unless --arms says what to do with each of them."""
    named = {place for group in groups or () for place in group}
    for places in found.lookalikes():
        if groups is None or 0 < len(named.intersection(places)) < len(places):
            raise _lookalikes(found, places)


def _lookalikes(found: Categories, places: Sequence[int]) -> InputError:
    names = [found.names[place] for place in places]
    return InputError(
        f"Column {found.column.name!r} has {listing(names)}, which are spelled almost alike. "
        f'If they are one arm, correct the data or pool them in --arms as "{"|".join(names)}". '
        "If they are not, list each in --arms."
    )


def default_order(
    found: Categories, places: list[int], rates: Sequence[float], reading: Reading
) -> list[int]:
    """The order of the arms where --arms gives none. `rates` has the survival of every value."""
    if found.ordered or len(places) < 2:
        return places
    names = found.names
    if len(places) > 2:
        # Not by survival: an order taken from the data would make monotonicity look true.
        ranked = sorted(places, key=lambda place: fold(names[place]) not in _CONTROLS)
        shown = ", ".join(
            f"{names[p]!r} " + (f"{rates[p]:.1%}" if rates[p] >= 0 else "unknown") for p in ranked
        )
        raise InputError(
            f"The arms in column {found.column.name!r} are text, so their order is unknown. List "
            "them lowest first, by the design of the trial and not by these data, in the form "
            f'--arms "{",".join(names[place] for place in ranked)}". If they have no order, add '
            f"--monotonicity none: the list then only sets the signs. Survival by arm: {shown}."
        )
    said = flag_values(found)
    first, second = sorted(
        places, key=lambda p: said[p] if said else fold(names[p]) not in _CONTROLS
    )
    reading.notes.append(
        f"{names[first]!r} was taken as the reference arm, so effects are {names[second]!r} minus "
        f'{names[first]!r}. To reverse this, give --arms "{names[second]},{names[first]}".'
    )
    return [first, second]
