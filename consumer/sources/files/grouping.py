"""Gathers parts of sets, which may arrive in any order, into whole sets, in bounded memory.

Parts are merged in memory, which removes repeated pairs. If what remains is too large, it is
divided among temporary files by a hash of the id, and each file is then gathered on its own. Names
are compared by their 64-bit fingerprints, as in the kernels.

Arrow's own grouping cannot spill to disk, and does not keep the lines that messages need.
"""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO

import numpy as np

from algorithms.arrays.compiled import Floats, Ints
from algorithms.arrays.ragged import Ragged
from algorithms.model.batch import fingerprints_of
from algorithms.model.sets import MAX_SET_SIZE
from algorithms.time.parsing import UNREAD
from consumer.errors import BadInput, Failure
from consumer.sources.files.notes import quoted
from consumer.sources.files.set_blocks import Names, SetBlock
from consumer.text import number_text

HELD_BYTES = 32 * 2**20
"""Parts are merged whenever this much has arrived, and go to disk if this much remains."""
_HASH_BITS = 6
_DEEPEST_LEVEL = 3


def grouped(
    parts: Iterable[SetBlock], place: Callable[[int], str], level: int = 0
) -> Iterator[SetBlock]:
    """Yield a row for each id and op, with its first line and its latest time.

    Rows are in the order of their lines, within each temporary file if there are any. Raises
    BadInput if a set is too large or has two costs, and Failure if the disk is full.
    """
    with ExitStack() as closing:
        files: list[IO[bytes]] = []
        held, new_bytes = list[SetBlock](), 0
        for part in parts:
            held.append(part)
            if (new_bytes := new_bytes + part.nbytes) > HELD_BYTES:
                held, new_bytes = [_merged(held, place)], 0
                if files or (held[0].nbytes > HELD_BYTES and level < _DEEPEST_LEVEL):
                    _spill(held.pop(), files, level, closing)
        if held and files:
            _spill(_merged(held, place), files, level, closing)
        elif held:
            yield _merged(held, place)
        held.clear()
        for file in files:
            yield from grouped(_stored_parts(file), place, level + 1)
            file.close()


def _merged(parts: list[SetBlock], place: Callable[[int], str]) -> SetBlock:
    ids, elements = _shared([p.ids for p in parts]), _shared([p.elements for p in parts])
    lines = np.concatenate([part.lines for part in parts])
    signs, times, costs = (_joined(parts, name) for name in ("signs", "times", "costs"))
    keys = ids.codes if signs is None else 2 * ids.codes + (signs < 0)
    first_rows, groups = _groups(keys, 2 * len(ids.texts))
    pairs = np.repeat(groups << 32, np.concatenate([part.sizes for part in parts]))
    pairs |= elements.codes
    pairs.sort()
    pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])[: len(pairs)]]
    merged = SetBlock(
        lines[first_rows],
        Names(ids.codes[first_rows], ids.texts),
        Names(pairs & 0xFFFFFFFF, elements.texts),
        np.searchsorted(pairs, np.arange(len(first_rows) + 1) << 32),
        None if signs is None else signs[first_rows],
    )
    if merged.sizes.max(initial=0) > MAX_SET_SIZE:
        row = int(merged.sizes.argmax())
        raise BadInput(
            f"{place(merged.lines[row])}: the set {quoted(merged.ids.text(row))} has more than "
            f"{MAX_SET_SIZE:,} elements, the limit for a whole set; use --kernel sample, which has "
            "no such limit"
        )
    if times is not None:
        latest = np.full(len(merged), UNREAD)
        np.maximum.at(latest, groups, times)
        merged = replace(merged, times=latest)
    if costs is not None:
        merged = replace(merged, costs=_only_costs(merged, groups, costs, lines, place))
    return merged


def _joined(parts: list[SetBlock], name: str) -> Ints | None:
    columns = [getattr(part, name) for part in parts]
    return None if columns[0] is None else np.concatenate(columns)


def _shared(parts: list[Names]) -> Names:
    """Join the names, so that equal names have one code."""
    texts = Ragged.concat([part.texts for part in parts], np.uint8)
    _, kept, new_codes = np.unique(
        fingerprints_of(texts, 0), return_index=True, return_inverse=True
    )
    by_part = np.split(new_codes, np.cumsum([len(part.texts) for part in parts]))
    codes = [lookup[part.codes] for part, lookup in zip(parts, by_part, strict=False)]
    return Names(np.concatenate(codes), texts.take(kept))


def _groups(keys: Ints, key_count: int) -> tuple[Ints, Ints]:
    """Number the keys in order of appearance. Return each one's first row, and each row's."""
    first = np.full(key_count, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys)))
    first_rows = np.sort(first[first < len(keys)])
    first[keys[first_rows]] = np.arange(len(first_rows))
    return first_rows, first[keys]


def _only_costs(
    sets: SetBlock, groups: Ints, costs: Floats | Ints, lines: Ints, place: Callable[[int], str]
) -> Floats:
    given = np.flatnonzero(~np.isnan(costs))
    first = given[np.unique(groups[given], return_index=True)[1]]
    found = np.full(len(sets), np.nan)
    found[groups[first]] = costs[first]
    for row in given[costs[given] != found[groups[given]]][:1]:
        group = groups[row]
        raise BadInput(
            f"{place(lines[row])} gives the set {quoted(sets.ids.text(group))} the cost "
            f"{number_text(costs[row])}, but an earlier row gives it {number_text(found[group])}; "
            "give all its rows one cost"
        )
    return found


def _spill(sets: SetBlock, files: list[IO[bytes]], level: int, closing: ExitStack) -> None:
    """Append each row to the file that its id's hash chooses. The first call fills `files`."""
    hashes = fingerprints_of(sets.ids.texts, level + 1) >> np.uint64(64 - _HASH_BITS)
    choices = hashes.astype(np.uint8)[sets.ids.codes]
    try:
        while len(files) < 2**_HASH_BITS:
            files.append(closing.enter_context(tempfile.TemporaryFile(buffering=0)))  # noqa: SIM115
        for number in np.unique(choices).tolist():
            data = memoryview(pickle.dumps(sets.take(np.flatnonzero(choices == number))))
            while data:
                data = data[files[number].write(data) :]
    except OSError as error:
        raise Failure(
            f"cannot gather the sets in temporary files: {error.strerror}; set TMPDIR to a disk "
            "with more free space"
        ) from None


def _stored_parts(file: IO[bytes]) -> Iterator[SetBlock]:
    """Read back what `_spill` wrote. The file has no name, so nothing else can have written it."""
    end = file.tell()
    file.seek(0)
    while file.tell() < end:
        yield pickle.load(file)
