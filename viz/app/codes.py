"""A plain line for each code that a menu offers."""

SCENARIOS = {
    "city": "Cao and Wang's setting: 400 EVs that start full and drive about for 12 hours",
    "steady": "A city of 400 EVs, busy from the start and measured after a warm-up",
    "weekday": "A Tuesday with 10,100 cars on daily trips, traffic, timetables and mixed plugs",
    "metro": "Subscribers, roadside units, admission by class and power caps together",
    "grid-event": "The grid operator halves every station's power in the sixth hour",
    "chicago": "45 subscribers on a grid of streets, who all need a charge at once",
}
OWN_SCENARIO = "Your own scenario"
OWN_CODE = "Your own code, given when the view was started"

FILES = {
    "scenario": "Every setting, to repeat the run",
    "summary": "The run's figures, in one row",
    "needs": "Each need for a charge, and the time that it lost",
    "visits": "Each attempt to charge at a station",
    "decisions": "Each choice of a station, and its reason",
    "stations": "Each station's plugs, energy and use",
    "messages": "What each agent sent and received",
    "timeline": "The state of the city at each step",
}

SELECTION = {
    "nearest": "The nearest station by road, however busy it is",
    "random": "Any station in reach, by chance",
    "habit": "The site that a session log names for the driver, or else the nearest",
    "atc": "The station where a plug is free first, ignoring EVs on their way",
    "eetac": "The station expected to have a plug free first, counting reservations",
    "eetac-published": "The eetac rule as the paper prints it, with its two slips",
    "reservation-list": "The shortest wait, worked out from each station's list of reservations",
    "soonest": "The least time for the drive, the wait and the charge together",
    "balanced": "The least time in all, allowing for other drivers who act on the same news",
    "matching": "A roadside unit books a plug for each subscriber",
}

# By scenario key.
CHOICES = {
    "city.speeds": {
        "drawn": "Each trip has one random speed, as in the papers",
        "limits": "Cars drive at each road's speed limit",
        "traffic": "Speed limits, slowed by traffic at each hour of the day",
    },
    "evs.selection": SELECTION,
    "evs.fleet": {
        "classic": "Four small cars from Cao and Wang, which take all that a plug gives",
        "modern": "Five invented cars like today's, which charge more slowly as they fill",
        "chicago": "Three cars of 60 kWh, from the paper on matching",
    },
    "evs.dates": {
        "day-first": "In the session log, 03/04 is the 3rd of April",
        "month-first": "In the session log, 03/04 is the 4th of March",
        "swapped": "The log has day and month the wrong way round wherever the day is 12 or less",
        "as-written": "The log's dates are right, even if day and month look swapped",
    },
    "evs.mobility": {
        "roaming": "EVs drive from one random place to the next, and never park",
        "daily": "EVs make daily trips from a home, and park between them",
    },
    "evs.start_state": {
        "full": "Batteries start full, or between min_start_soc and max_start_soc",
        "steady": "Batteries start at all levels, as if the city had long been running",
    },
    "relays.kind": {
        "bus": "Buses carry messages between stations and EVs",
        "rsu": "Roadside units, which stand along the bus routes, pass messages on",
        "both": "Buses and roadside units both pass messages on",
    },
    "radio.model": {
        "disc": "WiFi works up to a fixed range, and not beyond",
        "fading": "WiFi grows less reliable with distance, and lost frames are sent again",
    },
    "stations.admission": {
        "fcfs": "First come, first served",
        "priority": "An EV that has reserved goes first, and may displace an ultra-fast one",
        "throttle": "An EV that has reserved goes first, and ultra-fast ones slow down to make room",
    },
    "stations.power_policy": {
        "fair": "Small requests are met in full, and the others share the rest equally",
        "es": "Equal shares, and what an EV leaves of its share goes unused",
        "rep": "Shares in proportion to the energy that each battery still lacks",
        "cc": "Combined criteria: five rules each hand out a fifth of the power",
        "fcfs-smx": "Half of an equal share each, and the rest to those who came first",
        "muw": "Maximum utilitarian welfare: the smallest requests are met first",
        "mew": "Maximum egalitarian welfare: all get the same part of what they request",
        "mnw": "Maximum Nash welfare: the largest product of the parts of requests that are met",
    },
    "dissemination.mode": {
        "pull": "Relays carry stations' news, and an EV asks every relay that it meets",
        "on-demand": "An EV asks relays for news only when it will soon need a charge",
        "gossip": "EVs get stations' news from relays, and pass it on to the EVs that they meet",
        "bridged": "A relay calls all stations each time that an EV asks it",
        "broadcast": "Stations send their news to every EV by cellular",
        "central": "An EV calls a central server, which asks the stations and chooses",
        "none": "Stations say nothing, so drivers choose by the map alone",
    },
    "dissemination.reservations": {
        "none": "EVs do not tell a station that they are coming",
        "cellular": "An EV calls the station itself",
        "relayed": "The next relay takes the reservation, and passes it on at once",
        "aggregated": "Relays collect reservations, and pass them on together",
    },
    "matching.rule": {
        "random": "A plug keeps EVs at random, ignoring the waits that were promised",
        "pcg": "The paper's greedy rule: the most energy for the time allowed goes first",
        "pcd": "The paper's dynamic rule: it packs the most energy into the time allowed",
        "largest": "The largest charges first, as long as every promised wait is kept",
        "exact": "The most energy possible with every promised wait kept",
    },
    "matching.decided_by": {
        "stations": "Each station picks the EVs for its own plugs",
        "rsu": "The roadside unit picks the EVs for all plugs",
    },
    "matching.fallback": SELECTION,
    "attacks.relay": {
        "none": "All relays are honest",
        "alter": "Some relays rewrite the news, to lure EVs to one station",
        "replay": "Some relays hand out their first news for ever",
        "withhold": "Some relays pass on the news of only one station",
    },
    "attacks.ev": {
        "none": "All EVs pass news on honestly",
        "alter": "Some EVs rewrite the news that they pass on, to lure others to one station",
        "replay": "Some EVs pass on their first news for ever",
        "withhold": "Some EVs pass on the news of only one station",
    },
}
