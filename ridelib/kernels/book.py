"""The planned trips, kept by pick-up point so that a decision sees its neighbourhood alone."""

from typing import NamedTuple

import numpy as np

from ridelib.kernels.jit import Ints, hot
from ridelib.kernels.sparse import first_at_least


class Book(NamedTuple):
    """Row `p` holds `size[p]` trips from point `p`, by departure (ties: planned first).

    A trip that has left stays until its row is next written to. Each row keeps a free slot.
    """

    size: Ints
    departure_s: Ints
    dropoff: Ints
    seats: Ints
    trip: Ints
    planned: Ints  # One number: the trips planned so far, and so the next trip's id.


def empty_book(point_count: int, slots: int = 41) -> Book:
    shape = (point_count, slots)
    return Book(
        np.zeros(point_count, np.int32),
        np.zeros(shape, np.int64),
        np.zeros(shape, np.uint32),
        np.zeros(shape, np.int32),
        np.zeros(shape, np.int64),
        np.zeros(1, np.int64),
    )


def with_room(book: Book) -> Book:
    """The book itself, or a wider copy if a row has no free slot."""
    slots = book.trip.shape[1]
    if book.size.max() < slots:
        return book
    wider = empty_book(len(book.size), 2 * slots + 1)
    used = np.flatnonzero(book.size)
    for name in ("departure_s", "dropoff", "seats", "trip"):
        getattr(wider, name)[used, :slots] = getattr(book, name)[used]
    return wider._replace(size=book.size, planned=book.planned)


@hot
def slots_between(book: Book, point: int, first_s: int, last_s: int) -> tuple[int, int]:
    """The range of slots whose trips leave `point` from `first_s` to `last_s`."""
    departures, count = book.departure_s[point], book.size[point]
    return (
        first_at_least(departures, 0, count, first_s),
        first_at_least(departures, 0, count, last_s + 1),
    )


@hot
def _move(book: Book, point: int, source: int, target: int) -> None:
    book.departure_s[point, target] = book.departure_s[point, source]
    book.dropoff[point, target] = book.dropoff[point, source]
    book.seats[point, target] = book.seats[point, source]
    book.trip[point, target] = book.trip[point, source]


@hot
def add_trip(
    book: Book, now_s: int, pickup: int, dropoff: int, departure_s: int, seats: int
) -> int:
    """Enter a trip with `seats` left, drop the row's trips that have left, return the slot."""
    gone, place = slots_between(book, pickup, now_s, departure_s)
    count = book.size[pickup]
    if gone:
        for slot in range(gone, count):
            _move(book, pickup, slot, slot - gone)
    count, place = count - gone, place - gone
    for slot in range(count, place, -1):
        _move(book, pickup, slot - 1, slot)
    book.departure_s[pickup, place] = departure_s
    book.dropoff[pickup, place] = dropoff
    book.seats[pickup, place] = seats
    book.trip[pickup, place] = book.planned[0]
    book.planned[0] += 1
    book.size[pickup] = count + 1
    return place
