"""Tables of records for the kernels, and an agenda that keeps some of them in order of time.

A kernel cannot make objects. It keeps them as records in the slots of a table, refers to them by
slot, and uses a slot again when its record is done with.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridelib._base.arrays import NONE, Ints, as_int64
from ridelib._base.jit import helper

Records = NDArray[Any]
Record = Any
END_OF_TIME = 2**62


def record_type(**fields: type) -> np.dtype[Any]:
    """A type whose fields are attributes, in compiled code and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def longer(table: Records, rows: int) -> Records:
    """A copy of a table, filled up with zeros to so many rows."""
    grown = np.zeros((rows, *table.shape[1:]), table.dtype)
    grown[: len(table)] = table
    return grown


def stack_slots(free: Ints, top: int, old_size: int, new_size: int) -> int:
    """Put the slots that a table has gained on its stack of free ones, and return the new top."""
    free[top : top + new_size - old_size] = np.arange(old_size, new_size)[::-1]
    return top + new_size - old_size


# An agenda is a binary heap of slots, the first due on top. Its items have the fields `due`,
# `serial` (which breaks ties) and `heap_index` (NONE if it is not on the agenda).
# `counters.on_agenda` is its size.


@helper
def _sooner(one: Record, other: Record) -> bool:
    """Ties never go by slot, which depends on when the table grew."""
    return bool((one.due, one.serial) < (other.due, other.serial))


@helper
def reschedule(items: Records, agenda: Ints, counters: Record, slot: int) -> None:
    """Move an item to where its `due` belongs on the agenda, or enter it."""
    item = items[slot]
    index = as_int64(item.heap_index)
    if index == NONE:
        index = counters.on_agenda
        counters.on_agenda += 1
    while True:
        parent, child = (index - 1) // 2, 2 * index + 1
        if child + 1 < counters.on_agenda and _sooner(
            items[agenda[child + 1]], items[agenda[child]]
        ):
            child += 1
        if index > 0 and _sooner(item, items[agenda[parent]]):
            new_index = parent
        elif child < counters.on_agenda and _sooner(items[agenda[child]], item):
            new_index = child
        else:
            break
        agenda[index] = agenda[new_index]
        items[agenda[index]].heap_index = index
        index = new_index
    agenda[index] = slot
    item.heap_index = index


@helper
def unschedule(items: Records, agenda: Ints, counters: Record, slot: int) -> None:
    """Take an item off the agenda, if it is on it."""
    index = items[slot].heap_index
    items[slot].heap_index = NONE
    if index == NONE:
        return
    counters.on_agenda -= 1
    if index != counters.on_agenda:  # The heap's last item fills the gap.
        last = as_int64(agenda[counters.on_agenda])
        items[last].heap_index = index
        reschedule(items, agenda, counters, last)
