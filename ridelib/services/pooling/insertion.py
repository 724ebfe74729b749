"""The exact cost of letting a rider get on in one gap, over all the ways to do that."""

from typing import NamedTuple

import numpy as np

from ridelib._base.arrays import NONE, as_int64
from ridelib._base.jit import helper, large_helper
from ridelib._base.records import END_OF_TIME, Record
from ridelib.fleet.clock import NO_WAY
from ridelib.method.constraints import party_fits
from ridelib.services.pooling.estimates import MARGIN_S, Wish
from ridelib.services.pooling.plans import (
    copy_events,
    first_arrival_s,
    free_from,
    schedule,
    sum_of_arrivals_s,
)
from ridelib.services.pooling.tables import DRIVING, DROPOFF, NOT_IN_SERVICE, PICKUP, Terms, World
from ridelib.services.pooling.ways import Traffic, flat_m, is_same_place, ticks_of

_TO, _ON = range(2)  # The drive to a place, and on from it.


class _Gap(NamedTuple):
    """Where a new event could go."""

    position: int  # Before this event of the plan.
    start: int  # The places at its ends, or NONE.
    end: int
    leave_s: int  # When the taxi can leave its start,
    limit_s: int  # and when it must be at its end.
    ticks: int  # The drive across it, which a detour replaces.


class Insertion(NamedTuple):
    """The best found so far. Its plan is the workbench's `best_plan`."""

    cost: float
    taxi: int  # NONE if none is found.
    position: int  # Of the pick-up in that plan.


@helper
def earliest_departure_s(terms: Terms, rider: Record, pickup: Record) -> int:
    """Not before the wanted start, nor before the rider can be there and the taxi has stopped."""
    return int(max(rider.start_s, rider.booked_s + max(pickup.walk_s, terms.stop_s)))


@helper
def latest_arrival_s(terms: Terms, rider: Record, pickup: Record, dropoff: Record) -> int:
    """At the drop-off. Extra time counts from the earliest that the rider may have to set off."""
    set_off_s = min(rider.start_s, earliest_departure_s(terms, rider, pickup) - pickup.walk_s)
    return int(set_off_s + rider.direct_s + terms.max_extra_s - dropoff.walk_s)


@helper
def extra_s(world: World, on: Record, off: Record) -> int:
    """That of the rider of two events, as in `Result.journeys`."""
    rider, options = world.riders[on.rider], world.options[on.rider]
    set_off_s = min(rider.start_s, on.departure_s - options[PICKUP, on.option].walk_s)
    return int(off.arrival_s + options[DROPOFF, off.option].walk_s - set_off_s - rider.direct_s)


@helper
def _write_events(
    world: World, slot: int, pickup: int, dropoff: int, on: Record, off: Record
) -> None:
    terms, rider = world.terms, world.riders[slot]
    there, back = world.options[slot, PICKUP, pickup], world.options[slot, DROPOFF, dropoff]
    on.rider, on.option, on.place, on.passengers = slot, pickup, there.place, rider.party
    on.earliest_s = earliest_departure_s(terms, rider, there)
    on.latest_s = rider.start_s + terms.rules.max_time_diff_s
    off.rider, off.option, off.place, off.passengers = slot, dropoff, back.place, -rider.party
    off.earliest_s, off.latest_s = -END_OF_TIME, latest_arrival_s(terms, rider, there, back)


@helper
def _gap_before(world: World, traffic: Traffic, taxi_slot: int, position: int) -> _Gap:
    taxi, plan = world.taxis[taxi_slot], world.plans[taxi_slot]
    start, leave_s = NONE, world.counters[0].now_s
    if position > 0:
        start, leave_s = as_int64(plan[position - 1].place), plan[position - 1].ready_s
    elif taxi.doing != NOT_IN_SERVICE:
        start, there_s = free_from(world, traffic, taxi_slot)
        leave_s = max(leave_s, there_s)
    if position == taxi.events:
        return _Gap(position, start, NONE, leave_s, END_OF_TIME, 0)
    end, ticks = as_int64(plan[position].place), as_int64(plan[position].ticks)
    if position == 0 and taxi.doing == DRIVING:
        ticks = ticks_of(traffic, world.places, start, end)
    return _Gap(position, start, end, leave_s, plan[position].limit_s, ticks)


@helper
def _seconds_per_tick(traffic: Traffic, wish: Wish) -> float:
    return wish.usual_s_per_m / traffic.usual_ticks_per_m


@large_helper
def _measure_detours(
    world: World, traffic: Traffic, wish: Wish, slot: int, end: int, gap: _Gap
) -> float:
    """For each of a rider's options at one end, write the drives to it and on from it, and a bound.

    The bound is what the detour costs at least, or infinite where time runs out. Returns the least.
    """
    bench, rider, least = world.bench, world.riders[slot], np.inf
    tick_s = _seconds_per_tick(traffic, wish)
    # With fitted drive times, the traffic may ease before the taxi gets there.
    quickest_tick_s = tick_s if len(traffic.pace.effects) == 0 else tick_s / 2
    for i in range(rider.pickups if end == PICKUP else rider.dropoffs):
        option, bench.bound[end, i] = world.options[slot, end, i], np.inf
        place = as_int64(option.place)
        to = 0 if gap.start == NONE else ticks_of(traffic, world.places, gap.start, place)
        there_s, latest_s = (
            gap.leave_s + to * quickest_tick_s,
            wish.latest_arrival_s - option.walk_s,
        )
        if end == PICKUP:
            there_s = max(there_s, earliest_departure_s(world.terms, rider, option))
            latest_s = wish.latest_departure_s
        if to >= NO_WAY or there_s > latest_s:
            continue
        on = 0 if gap.end == NONE else ticks_of(traffic, world.places, place, gap.end)
        if on >= NO_WAY or there_s + on * quickest_tick_s > gap.limit_s:
            continue
        bench.detour[end, _TO, i], bench.detour[end, _ON, i] = to, on
        bench.bound[end, i] = (to + on - gap.ticks) * tick_s
        if end == DROPOFF:
            lost_s = there_s + option.walk_s - rider.start_s - rider.direct_s
            bench.bound[end, i] += world.terms.time_weight * lost_s
        least = min(least, bench.bound[end, i])
    return least


@helper
def _ride_ticks(world: World, traffic: Traffic, slot: int, pickup: int, dropoff: int) -> int:
    known = world.bench.ride_ticks
    if known[pickup, dropoff] == NONE:
        there, back = world.options[slot, PICKUP, pickup], world.options[slot, DROPOFF, dropoff]
        known[pickup, dropoff] = ticks_of(traffic, world.places, there.place, back.place)
    return int(known[pickup, dropoff])


@helper
def _lay_out(
    world: World, slot: int, taxi_slot: int, i: int, j: int, pickup: int, dropoff: int
) -> None:
    """On the workbench: a taxi's plan, with a rider on before event `i` and off before `j`."""
    old, new, detour = world.plans[taxi_slot], world.bench.plan, world.bench.detour
    count = as_int64(world.taxis[taxi_slot].events)
    copy_events(old, 0, i, new, 0)
    copy_events(old, i, j, new, i + 1)
    copy_events(old, j, count, new, j + 2)
    on, off = new[i], new[j + 1]
    _write_events(world, slot, pickup, dropoff, on, off)
    on.ticks = detour[PICKUP, _TO, pickup]
    if i == j:
        off.ticks = world.bench.ride_ticks[pickup, dropoff]
    else:
        new[i + 1].ticks, off.ticks = detour[PICKUP, _ON, pickup], detour[DROPOFF, _TO, dropoff]
    if j < count:
        new[j + 2].ticks = detour[DROPOFF, _ON, dropoff]


@helper
def _time_lost_s(world: World, traffic: Traffic, taxi_slot: int, i: int, j: int) -> float:
    """Drive the plan that is laid out. Returns what all riders lose: infinity if a limit breaks."""
    taxi, old, new = world.taxis[taxi_slot], world.plans[taxi_slot], world.bench.plan
    count, on, off = as_int64(taxi.events), new[i], new[j + 1]
    keeps_leg = i > 0 and taxi.doing == DRIVING
    arrival_s = taxi.arrival_s if keeps_leg else first_arrival_s(world, traffic, taxi_slot, new[0])
    if not schedule(world, traffic, taxi, new, count + 2, arrival_s):
        return np.inf
    others_s = sum_of_arrivals_s(new, count + 2) - off.arrival_s - sum_of_arrivals_s(old, count)
    return float(others_s + extra_s(world, on, off))


@helper
def _least_for_direct_ride(world: World, wish: Wish, slot: int, pickup: int, dropoff: int) -> float:
    """What it costs at least to drive straight from a pick-up to a drop-off."""
    there, back = world.options[slot, PICKUP, pickup], world.options[slot, DROPOFF, dropoff]
    ride_s = flat_m(world.places[there.place], world.places[back.place]) * wish.least_s_per_m
    lost_s = there.walk_s + ride_s + back.walk_s - wish.direct_s
    return float(ride_s + world.terms.time_weight * lost_s - MARGIN_S)


@helper
def _try_options(
    world: World,
    traffic: Traffic,
    wish: Wish,
    slot: int,
    taxi_slot: int,
    on: _Gap,
    off: _Gap,
    best: Insertion,
) -> Insertion:
    """Try all pairs of a rider's options in two gaps, whose detours are measured."""
    bench, rider, options = world.bench, world.riders[slot], world.options[slot]
    tick_s, i, j = _seconds_per_tick(traffic, wish), on.position, off.position
    for dropoff in range(rider.dropoffs):
        if bench.bound[DROPOFF, dropoff] == np.inf:
            continue
        for pickup in range(rider.pickups):
            least = bench.bound[PICKUP, pickup] + bench.bound[DROPOFF, dropoff]
            if least == np.inf or (i < j and least >= best.cost):
                continue
            there, back = options[PICKUP, pickup], options[DROPOFF, dropoff]
            is_no_ride = is_same_place(world.places[there.place], world.places[back.place])
            if is_no_ride or there.walk_m + back.walk_m > rider.most_walk_m:
                continue
            ticks = (
                bench.detour[PICKUP, _TO, pickup] + bench.detour[DROPOFF, _ON, dropoff] - on.ticks
            )
            if i < j:
                ticks += bench.detour[PICKUP, _ON, pickup] + bench.detour[DROPOFF, _TO, dropoff]
                ticks -= off.ticks
            elif (
                ticks * tick_s + _least_for_direct_ride(world, wish, slot, pickup, dropoff)
                < best.cost
            ):
                ticks += _ride_ticks(world, traffic, slot, pickup, dropoff)
            else:
                continue
            _lay_out(world, slot, taxi_slot, i, j, pickup, dropoff)
            lost_s = _time_lost_s(world, traffic, taxi_slot, i, j)
            cost = ticks * tick_s + world.terms.time_weight * lost_s
            if lost_s < np.inf and cost < best.cost:
                best = Insertion(cost, taxi_slot, i)
                copy_events(bench.plan, 0, world.taxis[taxi_slot].events + 2, bench.best_plan, 0)
    return best


@large_helper
def try_gap(
    world: World, traffic: Traffic, wish: Wish, slot: int, taxi_slot: int, i: int, best: Insertion
) -> Insertion:
    """Try all ways to let a rider get on before event `i` of a plan. Returns the best so far."""
    plan, capacity = world.plans[taxi_slot], world.terms.rules.capacity
    on = _gap_before(world, traffic, taxi_slot, i)
    least = _measure_detours(world, traffic, wish, slot, PICKUP, on)
    if least == np.inf:
        return best
    for j in range(i, world.taxis[taxi_slot].events + 1):
        if j == i:  # The drive to the drop-off is then the ride, which depends on the pick-up.
            off = _Gap(j, NONE, on.end, on.leave_s, on.limit_s, on.ticks)
        elif party_fits(plan[j - 1].aboard + wish.party, capacity):
            off = _gap_before(world, traffic, taxi_slot, j)
        else:
            break
        least_off = _measure_detours(world, traffic, wish, slot, DROPOFF, off)
        if j == i or least + least_off < best.cost:
            best = _try_options(world, traffic, wish, slot, taxi_slot, on, off, best)
    return best
