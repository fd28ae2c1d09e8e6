"""`--adjust`: from baseline columns to the tallies that an adjusted analysis uses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sacebounds.baseline import risk_groups
from sacebounds.baseline.learning import Learned, learn
from sacebounds.baseline.sample import Sample, Variable
from sacebounds.columns import dates, numerals
from sacebounds.columns.categories import distinct
from sacebounds.columns.column import Column, Reading
from sacebounds.common.arrays import Floats
from sacebounds.common.text import listing
from sacebounds.trials.roles import Predictor
from sacebounds.trials.tally import Adjustment, Coded

MANY_NUMBERS = 10  # text with more distinct numbers than this was probably meant as a number


def adjust(coded: Coded, variables: Sequence[Variable], reading: Reading) -> Adjustment:
    """For rows that are all in memory."""
    sample = sample_of(coded, variables)
    learned = learn(sample, coded.labels.outcome_type)
    reading.notes += learned.notes
    if learned.predictions is not None:
        coded = applied(coded, learned, learned.predictions)
    return Adjustment(coded.tallies, learned.explained, sample)


def applied(coded: Coded, learned: Learned, predictions: Floats) -> Coded:
    """With residuals for outcomes, or else with the cells divided."""
    if learned.cuts is None:
        return replace(coded, values=coded.values - predictions)
    parts = learned.cuts.searchsorted(predictions)
    cell = risk_groups.divided(sample_of(coded, ()), parts)
    labels = replace(coded.labels, cells=("",) * (int(cell.max()) + 1))  # they have no names
    return replace(coded, labels=labels, cell=cell)


def sample_of(coded: Coded, variables: Sequence[Variable]) -> Sample:
    size = len(coded.values)
    counts = np.ones(size) if coded.counts is None else coded.counts
    weights = np.ones(size)
    if coded.weights is not None:
        weights = coded.weights / counts * (counts.sum() / coded.weights.sum())
    whole = np.zeros(size, dtype=np.int64)
    return Sample(
        variables=tuple(variables),
        arm=coded.arm.astype(np.int64),
        alive=coded.alive,
        outcome=np.where(np.isfinite(coded.values), coded.values, np.nan),
        counts=counts,
        weights=weights,
        cells=whole if coded.cell is None else coded.cell,
        blocks=whole if coded.blocks is None else coded.blocks,
        clusters=coded.clusters,
    )


def variable(column: Column, predictor: Predictor, reading: Reading) -> Variable:
    column = column.typed(reading)
    if column.texts is None and not predictor.levels:
        _note_codes(column, reading)
        return Variable(column.name, column.data.astype(float))
    positions, values = distinct(column)
    if not predictor.levels:
        _note_stray_words(column.name, values, reading)
    known = np.where(positions < len(values), positions, np.nan)
    return Variable(column.name, known.astype(float, copy=False), categorical=True)


def _note_codes(column: Column, reading: Reading) -> None:
    if len(column.labels) > 2:
        values = distinct(column)[1]
        if len(values) > 2 and all(value in column.labels for value in values):
            reading.notes.append(
                f"The labelled codes of column {column.name!r} were adjusted for as a number. "
                f"For categories, write --adjust {column.name}:levels."
            )


def _note_stray_words(name: str, texts: list[str], reading: Reading) -> None:
    if len(texts) > MANY_NUMBERS and all(map(dates.in_cell, texts)):
        reading.notes.append(
            f"Column {name!r} holds dates, which --adjust took as categories. For a trend, give "
            "them as a number of days."
        )
    words = [text for text in texts if not numerals.is_number(text)]
    if words and len(texts) - len(words) > max(MANY_NUMBERS, len(words)):
        reading.notes.append(
            f"Column {name!r} has {listing(words, 3)} among its numbers, so --adjust took it as "
            f'categories. If that means missing, add --na "{words[0][:60]}".'
        )
