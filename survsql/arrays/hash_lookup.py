"""Find each row's value in a short list by its hash, at a fraction of the cost of a join.

Collisions are not resolved. Each row is compared with the one value in its hash bucket, and the
rows that differ are left for the caller to look up.
"""

import threading

import numpy as np
import polars as pl

from survsql.arrays import parallel
from survsql.arrays.basics import Ints

_BUCKET_BITS = 21
_POLARS_STEP_ROWS = 1 << 19
_INLINE_BYTES = 12  # Arrow stores a text this short, with its length, in two 64-bit words.
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)


def match(column: pl.Series, guesses: pl.Series) -> tuple[Ints, Ints]:
    """Return an index into `guesses` for each row, and the rows for which that index is wrong."""
    of_row = np.empty(len(column), np.int32)
    is_text = column.dtype == pl.String and not column.has_nulls()
    is_short = is_text and (guesses.str.len_bytes() <= _INLINE_BYTES).all()
    fill = _match_short_texts if is_short else _match_values
    return of_row, np.concatenate(fill(column, guesses, of_row))


def _match_values(column: pl.Series, guesses: pl.Series, of_row: Ints) -> list[Ints]:
    """Fill `of_row` using polars' hashes, and return the wrongly matched rows in batches."""
    table = _table(guesses.hash().to_numpy())

    def guess(step: slice) -> Ints:
        of_row[step] = table.take(_bucket(column[step].hash().to_numpy()))
        is_wrong = guesses.gather(pl.Series(of_row[step].view(np.uint32))).ne_missing(column[step])
        return is_wrong.arg_true().to_numpy() + np.int64(step.start)

    # One of polars' own threads must not wait for threads of ours that in turn wait for polars'.
    may_wait = threading.current_thread() is threading.main_thread()
    return parallel.each(guess, parallel.steps(slice(0, len(column)), _POLARS_STEP_ROWS), may_wait)


def _match_short_texts(column: pl.Series, guesses: pl.Series, of_row: Ints) -> list[Ints]:
    """Fill `of_row` using Arrow's string views, and return the wrongly matched rows in batches.

    Every guess must fit within its view. A longer text then differs from them all in its length.
    """
    known, words = _words(guesses), _words(column)
    table = _table(_hash(known))

    def guess(step: slice) -> Ints:
        of_row[step] = guessed = table.take(_bucket(_hash(words[step])))
        differ = known.take(guessed, axis=0) != words[step]
        return np.flatnonzero(differ.view(np.uint16) != 0) + step.start

    return parallel.each(guess, parallel.steps(slice(0, len(column))))


def _words(texts: pl.Series) -> Ints:
    """Return Arrow's 16-byte view of each text as two 64-bit words."""
    views = texts.rechunk().to_arrow(compat_level=pl.CompatLevel.newest())
    words = np.frombuffer(views.buffers()[1], np.uint64, 2 * (views.offset + len(views)))
    return words.reshape(-1, 2)[views.offset :]


def _hash(words: Ints) -> Ints:
    mixed: Ints = words[:, 0] * _MIXERS[0]
    mixed += words[:, 1]
    mixed *= _MIXERS[1]
    return mixed


def _bucket(hashes: Ints) -> Ints:
    return (hashes >> (64 - _BUCKET_BITS)).view(np.int64)


def _table(hashes: Ints) -> Ints:
    """Build the array that maps a hash bucket to the index of one value in that bucket."""
    table = np.zeros(1 << _BUCKET_BITS, np.int32)
    table[_bucket(hashes)] = np.arange(len(hashes))
    return table
