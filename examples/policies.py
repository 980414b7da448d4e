"""One policy of each kind. Try: chargecast run --set evs.selection=examples/policies.py:soonest_start"""


def soonest_start(options, rng):
    """A selection policy: a score for each station, lowest best."""
    return [option.record.start_s(option.arrival_s) for option in options]


def first_to_arrive(bids, opening, rng):
    """A coalition rule: the bids that a point keeps, in charging order."""
    kept, free_s = [], opening.free_in_s
    for bid in sorted(bids, key=lambda bid: bid.travel_s):
        if len(kept) < opening.places and free_s <= bid.travel_s + bid.max_wait_s:
            kept.append(bid)
            free_s = max(free_s, bid.travel_s) + bid.duration_s
    return kept


def emptiest_first(claims, cap_kw):
    """A power policy: kW for each plugged-in EV."""
    grants_kw = [0.0] * len(claims)
    for i in sorted(range(len(claims)), key=lambda i: claims[i].soc):
        grants_kw[i] = min(claims[i].request_kw, cap_kw)
        cap_kw -= grants_kw[i]
    return grants_kw
