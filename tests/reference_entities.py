"""docs/reference/entities.md, slowly and plainly, on the reference simulator. A value left out of a row is 0."""

import math
from itertools import pairwise, takewhile
from statistics import fmean, median_low

from reference_features import Features

MOVES = ("store", "release", "send", "fetch")


def cost(amount):
    return math.sqrt(amount) / (1 + math.sqrt(amount)) if amount > 1e-9 else 0.0


def count(number):
    return 1.0 if number == math.inf else number / (abs(number) + 8)


def nearness(matches):
    return max((1 / place for place, is_match in enumerate(matches, 1) if is_match), default=0)


def leading(matches):
    return len(list(takewhile(bool, matches)))


class Entities(Features):
    """The terms (price, commitment, loss, distance and share) are those of the features, in another unit."""

    def __init__(self, sim, lookahead):
        super().__init__(sim, lookahead)
        self.position, self.T = len(sim.order), sim.T
        self.coming = range(self.stored, len(self.seen))
        self.with_room = [lane for lane in self.held if lane in sim.lanes_with_room()] if self.arriving else []

    def unit_of(self, sim):
        weights = [weight for weight in (sim.c, *(rule.weight for rule in sim.rules)) if weight]
        return median_low(weights) if weights else sim.lateness_weight or 1

    def seconds(self, seconds):
        return cost(self.sim.rate * seconds / self.unit)

    def held_of(self, colour):
        return sum(car[1] == colour for car in self.waiting)

    def margin(self, car):
        return self.sim.dues[car] + self.T - self.position

    def deadline(self, car):
        return car + self.sim.D - self.position

    def crossing(self, lane):
        return math.ceil((self.sim.te[lane] + self.sim.transit(lane)) / self.sim.takt - 1e-9)

    def gap(self, lane, car):
        """How much later a car is due than the lane's last: infinite if sooner, and 0 without dues."""
        gap = self.sim.lateness_weight and self.sim.dues[car] - self.sim.dues[self.sim.lanes[lane][-1]]
        return gap if gap >= 0 else math.inf

    def share_at(self, end, name):
        return fmean(name in self.lanes[lane][end][0] for lane in self.held) if self.held else 0

    def apart(self, car, end):
        plain = [(self.lanes[lane][end][0], car[1]) for lane in self.held]
        return cost(fmean(self.distance(car, other) for other in plain))

    def queues(self):
        """The cars of each lane, those in sight, and those of the return lane."""
        kinds = [("in_lane", lane) for lane in self.sim.lanes] + [("in_sight", self.coming)]
        return [
            [self.car(car, queue, place) | {kind: 1} for place, car in enumerate(queue)]
            for kind, queue in [*kinds, ("in_return_lane", self.sim.loop)]
        ]

    def car(self, number, queue, place):
        sim, car, is_stored = self.sim, self.seen[number], number < self.stored
        row = {"place": count(place), "cars_behind": count(len(queue) - 1 - place), "options": car[0]}
        row |= {"committed": cost(self.commitment([], car)), "price": cost(self.price(car))}
        if sim.c:
            known = list(dict.fromkeys(sim.history_colours + sim.colours))
            row |= {"colour": (known.index(car[1]) + 1) / 255, "colour_held": count(self.held_of(car[1]))}
            row["like_line"] = car[1] == self.line_colour
            row["like_arriving"] = bool(self.arriving) and car[1] == self.arriving[1]
        row["deadline"] = sim.D is not None and count(self.deadline(number))
        row["due"] = sim.lateness_weight and count(self.margin(number))
        if sim.takt:
            earliest = sim.earliest(number) if is_stored else number + sim.holds[number] - (sim.K - 1)
            row["earliest"] = count(earliest - self.position)
        returns = len(sim.routes[number]) - 1 + (number in sim.loop) if is_stored else 0
        row["returns_left"] = sim.Vr and count(sim.max_returns - returns)
        return row

    def lane(self, lane):
        sim, cars, legal = self.sim, self.lanes[lane], self.sim.legal()
        trips, free = list(map(sim.trip, range(sim.L))), sim.V[lane] - len(cars)
        row = {f"may_{move}": number * sim.L + lane in legal for number, move in enumerate(MOVES)}
        row |= {"length": count(sim.V[lane]), "fill": len(cars) / sim.V[lane], "free": count(2 * free)}
        row |= {"is_empty": not cars, "last_slot": free == 1, "detour": self.seconds(trips[lane] - min(trips))}
        if sim.rate and max(trips) > min(trips):
            row["detour_share"] = (trips[lane] - min(trips)) / (max(trips) - min(trips))
        row |= {"entry_cost": self.seconds(sim.te[lane] + sim.transit(lane)), "exit_cost": self.seconds(sim.tf[lane])}
        if sim.Vr:
            row["send_cost"] = self.seconds(sim.tr[lane] + (sim.Vr - 1) * sim.TL)
            row["fetch_cost"] = self.seconds(sim.tr[lane] + sim.transit(lane))
        row["crossing"] = count(self.crossing(lane)) if sim.takt else 0
        if cars:
            row |= (
                self.front(lane, cars) | self.timing(sim.lanes[lane]) | self.back(lane, cars) | self.order(lane, cars)
            )
        if self.arriving:
            row |= self.storing(lane, cars)
        return row | (self.sight(lane, cars[-1]) if cars and self.in_sight else {})

    def front(self, lane, cars):
        sim, head = self.sim, cars[0]
        own = sim.last_window_cost([*sim.line, head[0]]) - sim.last_window_cost([*sim.line, set()])
        row = {"head_cost": cost((own + sim.batch_cost(sim.line_colours, [head[1]])) / self.unit)}
        for depth, (name, car) in enumerate(zip(("head", "second", "third"), cars, strict=False)):
            row[f"{name}_committed"] = cost(self.commitment(cars[:depth], car))
            row[f"{name}_price"] = cost(self.price(car))
        heads = [self.lanes[other][0] for other in self.held]
        row["regret"] = cost(self.losses[lane] - min(self.losses.values()))
        row["committed_regret"] = cost(self.commitment([], head) - min(self.commitment([], car) for car in heads))
        after = fmean(self.committed([head[0], car[0]]) - self.committed([head[0]]) for car in heads)
        row["next_committed"] = cost(after / self.unit) if self.position + 1 < len(sim.cars) else 0
        row["head_apart"] = self.apart(head, 0)
        row["front_run"] = count(4 * leading(car == head for car in cars[1:]))
        if sim.c:
            runs = [leading(car[1] == head[1] for car in other) for other in self.lanes]
            row |= {"head_batch": count(4 * runs[lane]), "head_colour_ready": count(2 * sum(runs))}
            row["head_colour_held"] = count(self.held_of(head[1]))
            row["line_colour_near"] = nearness(car[1] == self.line_colour for car in cars)
        return row

    def timing(self, numbers):
        sim, row = self.sim, {}

        def in_a_row(value):
            return [value(car) - depth for depth, car in enumerate(numbers)]

        if sim.D is not None:
            row |= {"head_deadline": self.deadline(numbers[0]), "lane_deadline": min(in_a_row(self.deadline))}
        if sim.lateness_weight:
            margins = list(map(self.margin, numbers))
            row |= dict(zip(("head_due", "second_due"), margins, strict=False))
            row |= {"lane_due": min(in_a_row(self.margin)), "overdue": 4 * sum(margin <= 0 for margin in margins)}
            row["head_due_regret"] = margins[0] - min(self.margin(sim.lanes[lane][0]) for lane in self.held)
            row["head_blocks"] = margins[0] - row["lane_due"]
        if sim.takt:
            waits = in_a_row(lambda car: sim.earliest(car) - self.position)
            row |= {"head_earliest": waits[0], "lane_earliest": max(waits)}
        row = {name: count(value) for name, value in row.items()}
        return row | {"head_timing_cost": cost(sim.timing_payment(numbers[0]) / self.unit)}

    def back(self, lane, cars):
        last = cars[-1]
        return {
            "last_price": cost(self.price(last)),
            "mean_price": cost(fmean(map(self.price, cars))),
            "last_share": self.share(last),
            "last_apart": self.apart(last, -1),
            "back_run": count(4 * leading(car == last for car in cars[-2::-1])),
            "changes": count(4 * sum(one != other for one, other in pairwise(cars))),
            "last_colour_held": self.sim.c and count(self.held_of(last[1])),
        }

    def clash(self, cars, car):
        clashes = [
            rule.weight
            for rule in self.sim.rules
            if rule.name in car[0] and sum(rule.name in one[0] for one in cars[::-1][: rule.window - 1]) >= rule.limit
        ]
        return sum(clashes) / self.unit

    def order(self, lane, cars):
        row = {"unlike_neighbours": sum(self.distance(*pair) for pair in pairwise(cars))}
        row["clashes"] = 2 * sum(self.clash(cars[:place], car) for place, car in enumerate(cars))
        if self.sim.lateness_weight:
            margins = list(map(self.margin, self.sim.lanes[lane]))
            excesses = [max(margins[: place + 1]) - margin for place, margin in enumerate(margins)]
            row |= {"last_due": margins[-1] - (len(cars) - 1), "due_excess": sum(excesses) / 4}
            row["cars_blocked"] = 2 * sum(map(bool, excesses))
        return {name: count(value) for name, value in row.items()}

    def storing(self, lane, cars):
        sim, car, row = self.sim, self.arriving, {}
        if sim.takt:
            earliest = self.stored + max(self.crossing(lane), sim.holds[self.stored]) - (sim.K - 1)
            row["arriving_earliest"] = count(earliest - self.position - len(cars))
        if sim.lateness_weight:
            due, dues = sim.dues[self.stored], [sim.dues[other] for other in sim.lanes[lane]]
            row["arriving_due"] = count(self.margin(self.stored) - len(cars))
            row["cars_due_later"] = count(4 * sum(other > due for other in dues))
            row["due_gap"] = count(due - dues[-1]) if cars else 0
        if not cars:
            return row
        row |= {"is_like_last": car == cars[-1], "last_like_arriving": bool(sim.c) and car[1] == cars[-1][1]}
        for name, other in zip(("last", "second_last", "third_last"), cars[::-1], strict=False):
            row[f"unlike_{name}"] = cost(self.distance(car, other))
        row["clash"] = cost(self.clash(cars, car))
        if lane in self.with_room:
            row["unlike_regret"] = cost(self.distance(car, cars[-1]) - self.best_fit())
            gap, least = self.gap(lane, self.stored), min(self.gap(other, self.stored) for other in self.with_room)
            row["due_gap_regret"] = count(gap - least) if gap < math.inf else 1
        return row

    def best_fit(self):
        return min((self.distance(self.arriving, self.lanes[lane][-1]) for lane in self.with_room), default=1e30)

    def sight(self, lane, last):
        own, own_gap = self.distance(self.arriving, last), self.gap(lane, self.stored)
        return {
            "last_in_sight": nearness(car == last for car in self.in_sight),
            "last_colour_in_sight": self.sim.c and nearness(car[1] == last[1] for car in self.in_sight),
            "next_unlike_last": cost(self.distance(self.in_sight[0], last)),
            "better_fits": count(2 * sum(self.distance(car, last) < own * (1 - 1e-9) for car in self.in_sight)),
            "dues_between": count(2 * sum(self.gap(lane, car) < own_gap for car in self.coming[1:17])),
        }

    def rule(self, rule):
        sim, name, limit, window = self.sim, rule.name, rule.limit, rule.window
        tail = [name in car for car in sim.line[::-1][: window - 1]]

        def use(cars):
            return min(fmean(name in car[0] for car in cars) / self.allowed[name] / 2, 1) if cars else 0

        def violations(first):
            line = [name in car for car in sim.line] + [first] + [False] * (len(sim.cars) - self.position - 1)
            ends = range(max(len(sim.line) + 1, window), len(sim.history) + len(sim.cars) + 1)
            excesses = [max(sum(line[end - window : end]) - limit, 0) for end in ends]
            return sum(excesses) if sim.count == "excess" else sum(map(bool, excesses))

        is_charged = sum(tail) >= limit if sim.count == "excess" else sum(tail) == limit
        return {f"recent_{age}": has for age, has in enumerate(tail[:7], 1)} | {
            "weight": cost(rule.weight / self.unit),
            "ratio": limit / window,
            "limit": count(limit),
            "window": count(window),
            "load": count(4 * (sum(tail) - limit)),
            "wait": count(4 * sum(sum(tail[:shared]) >= limit for shared in range(window))),
            "to_first_window": count(max(window - 1 - len(sim.line), 0)),
            "is_tight": is_charged and len(sim.line) + 1 >= window,
            "committed": count(4 * (violations(True) - violations(False))),
            "use": min(self.use[name] / 2, 1),
            "recent_use": use(self.seen[max(self.stored - 31, 0) : self.stored + 1]),
            "use_in_sight": use(self.seen[self.stored + 1 :][:32]),
            "backlog": min(self.backlog[name] / 2, 1),
            "head_share": self.share_at(0, name),
            "last_share": self.share_at(-1, name),
            "price": cost(self.prices.get(name, 0)),
            "arriving_has": bool(self.arriving) and name in self.arriving[0],
        }

    def whole(self):
        sim, capacity, to_come = self.sim, sum(self.sim.V), len(self.sim.cars) - self.stored
        row = {
            "lanes": count(sim.L),
            "rules": count(len(sim.rules)),
            "capacity": count(capacity / 8),
            "unit": cost(self.unit),
            "counts_excess": sim.count == "excess",
            "is_paced": sim.K is not None,
            "held": sim.held() / (capacity + sim.Vr),
            "room": count((sim.K or capacity) - sim.held()),
            "empty_lanes": count(4 * (sim.L - len(self.held))),
            "to_come": to_come / len(sim.cars),
            "buffers_to_come": count(8 * to_come / capacity),
            "repeats": sum(one == other for one, other in pairwise(self.seen[-33:])) / 32,
            "best_fit": cost(self.best_fit()),
            "sunk_cost": cost(sim.last_window_cost([*sim.line, set()]) / self.unit),
            "has_deadlines": sim.D is not None,
            "return_slots": count(sim.Vr),
            "return_fill": sim.Vr and len(sim.loop) / sim.Vr,
            "late_weight": cost(sim.lateness_weight / self.unit),
            "overdue": sim.lateness_weight and count(sum(self.margin(car) <= 0 for lane in sim.lanes for car in lane)),
            "stop_weight": cost(sim.stop_weight / self.unit) if sim.takt else 0,
        }
        if self.held:
            loss = min(self.losses.values())
            row["least_committed"] = cost(min(self.commitment([], self.lanes[lane][0]) for lane in self.held))
            row["least_loss"] = math.copysign(cost(abs(loss)), loss)
        if sim.c:
            size, limit = sim.batches(sim.line_colours)[-1] if sim.line else 0, sim.B or math.inf
            row |= {"batch_weight": cost(sim.c / self.unit), "batch_limit": count(limit)}
            row |= {"batch_size": count(size), "batch_room": count(limit - size)}
        if car := self.arriving:
            row |= {"is_arriving": 1, "in_sight": count(len(self.coming) - 1), "arriving_share": self.share(car)}
            row["arriving_price"] = cost(self.price(car))
            row["arriving_again"] = nearness(other == car for other in self.in_sight)
            row["arriving_like_line"] = bool(sim.c) and car[1] == self.line_colour
            row["arriving_colour_held"] = sim.c and count(self.held_of(car[1]))
            row["arriving_due"] = sim.lateness_weight and count(self.margin(self.stored) - sim.held())
            row["arriving_hold"] = count(sim.holds[self.stored]) if sim.takt else 0
        return row
