"""docs/reference/features.md, plainly, on the reference simulator. A car is its options and its paid colour."""

from itertools import pairwise, takewhile
from statistics import fmean


def q(amount):
    return amount / (1 + amount) if amount > 0 else 0.0


class Features:
    def __init__(self, sim, lookahead):
        self.sim, self.stored = sim, len(sim.lane_of)
        self.unit = self.unit_of(sim)
        cars = [(options, colour if sim.c else None) for options, colour in zip(sim.cars, sim.colours, strict=True)]
        self.seen = cars[: self.stored + 1 + lookahead]
        self.arriving = cars[self.stored] if self.stored < len(cars) else None
        self.in_sight = self.seen[self.stored + 1 :][:16]
        self.lanes = [[cars[car] for car in lane] for lane in sim.lanes]
        self.waiting = [car for lane in self.lanes for car in lane]
        self.returning = cars[sim.loop[0]] if sim.loop else None
        self.line_colour = sim.line_colours[-1] if sim.c and sim.line else None
        self.allowed = {rule.name: (rule.limit or 0.5) / rule.window for rule in sim.rules}
        self.use, self.backlog = self.shares(self.seen[-256:], 1.6, 2), self.shares(self.waiting, 0.4, 0.5)
        self.prices = {
            rule.name: rule.weight / self.unit * min(0.4 * self.use[rule.name] ** 2 + 0.5 * self.backlog[rule.name], 2)
            for rule in sim.rules
            if 0 < rule.limit < rule.window
        }
        self.held = [number for number, lane in enumerate(self.lanes) if lane]
        self.losses = {lane: self.loss([], self.lanes[lane][0]) for lane in self.held}
        self.pair_losses = {
            lane: loss + min((self.loss(self.lanes[lane][:1], car) for car in self.heads_after(lane)), default=0)
            for lane, loss in self.losses.items()
        }

    def unit_of(self, sim):
        return max([sim.c, *(rule.weight for rule in sim.rules)]) or 1

    def shares(self, cars, above, below):
        counts = {name: sum(name in options for options, _ in cars) for name in self.allowed}
        return {name: (count + above) / (len(cars) * self.allowed[name] + below) for name, count in counts.items()}

    def price(self, car):
        return sum(self.prices.get(name, 0) for name in car[0])

    def committed(self, released):
        """The day's violations, if only plain cars follow these."""
        sim, line = self.sim, self.sim.line + released
        line += [set()] * (len(sim.history) + len(sim.cars) - len(line))
        return sum(sim.last_window_cost(line[:end]) for end in range(len(sim.line) + 1, len(line) + 1))

    def commitment(self, before, car):
        options, colours = [car[0] for car in before], [car[1] for car in before]
        windows = self.committed([*options, car[0]]) - self.committed(options)
        return (round(windows, 9) + self.sim.batch_cost(self.sim.line_colours + colours, [car[1]])) / self.unit

    def loss(self, before, car):
        return self.commitment(before, car) - self.price(car)

    def heads_after(self, lane):
        return [car for number, cars in enumerate(self.lanes) for car in cars[number == lane :][:1]]

    def distance(self, one, other):
        weights = sum(rule.weight for rule in self.sim.rules if rule.name in one[0] ^ other[0])
        return (weights + self.sim.c * (one[1] != other[1])) / self.unit

    def apart(self, lane, car, end):
        return min((q(self.distance(car, self.lanes[other][end])) for other in self.held if other != lane), default=1)

    def run(self, cars):
        return q(len(list(takewhile(lambda car: self.distance(car, cars[0]) == 0, cars[1:]))) / 2)

    def share(self, car):
        return q(6 * self.seen[-64:].count(car) / (len(self.seen[-64:]) + 4))

    def colour_held(self, car):
        return self.sim.c and q(sum(other[1] == car[1] for other in self.waiting) / 4)

    def lane(self, lane):
        sim, cars, legal = self.sim, self.lanes[lane], self.sim.legal()
        trips = list(map(sim.trip, range(sim.L)))
        moves = ("store", "release", "send", "fetch")
        row = {f"may_{move}": number * sim.L + lane in legal for number, move in enumerate(moves)}
        row |= {"fill": len(cars) / sim.V[lane], "is_empty": not cars, "last_slot": len(cars) == sim.V[lane] - 1}
        row["detour"] = q(16 * sim.rate * (trips[lane] - min(trips)) / self.unit)
        row["return_cost"] = sim.Vr and q(sim.rate * (sim.tr[lane] + (sim.Vr - 1) * sim.TL) / self.unit)
        return row | (self.front(lane, cars) | self.back(lane, cars) if cars else {})

    def front(self, lane, cars):
        sim, head = self.sim, cars[0]
        own = sim.last_window_cost([*sim.line, head[0]]) - sim.last_window_cost([*sim.line, set()])
        row = {"head_cost": q((own + sim.batch_cost(sim.line_colours, [head[1]])) / self.unit)}
        for depth, (name, car) in enumerate(zip(("head", "second", "third"), cars, strict=False)):
            row |= {f"{name}_committed": q(self.commitment(cars[:depth], car)), f"{name}_price": q(self.price(car) / 2)}
            row |= {f"{name}_apart": self.apart(lane, car, 0)} if depth < 2 else {}
        row["regret"] = q(2 * (self.losses[lane] - min(self.losses.values())))
        row["pair_regret"] = q(2 * (self.pair_losses[lane] - min(self.pair_losses.values())))
        commitments = [self.commitment([head], car) for car in self.heads_after(lane)]
        row |= {
            "next_committed": q(min(commitments, default=0)),
            "free_next": q(commitments.count(0) / 2),
            "front_run": self.run(cars),
        }
        if sim.c:
            batch = sum(len(list(takewhile(lambda car: car[1] == head[1], other))) for other in self.lanes)
            near = [1 / (1 + depth) for depth, car in enumerate(cars) if car[1] == self.line_colour]
            row |= {"head_colour_held": self.colour_held(head), "head_batch": q(batch / 4)}
            row["line_colour_near"] = max(near, default=0)
        if sim.D is not None:
            slacks = [car + sim.D - len(sim.order) - depth for depth, car in enumerate(sim.lanes[lane])]
            row |= {"head_urgency": 1 - q(slacks[0] / 8), "lane_urgency": 1 - q(min(slacks) / 8)}
        return row

    def back(self, lane, cars):
        last, arriving = cars[-1], self.arriving
        sighted = [1 / after for after, car in enumerate(self.in_sight, 1) if self.distance(car, last) == 0]
        row = {
            "unlike_returning": q(self.distance(self.returning, last)) if self.returning else 0,
            "last_price": q(self.price(last) / 2),
            "mean_price": q(fmean(map(self.price, cars)) / 2),
            "last_apart": self.apart(lane, last, -1),
            "last_share": self.share(last),
            "last_in_sight": max(sighted, default=0),
            "back_run": self.run(cars[::-1]),
            "last_colour_held": self.colour_held(last),
            "changes": q(sum(self.distance(*pair) > 0 for pair in pairwise(cars)) / 2),
        }
        if arriving:
            for name, car in zip(("last", "second_last", "third_last"), cars[::-1], strict=False):
                row[f"unlike_{name}"] = q(self.distance(arriving, car))
            clashes = [
                rule.weight
                for rule in self.sim.rules
                if rule.name in arriving[0]
                and sum(rule.name in car[0] for car in cars[::-1][: rule.window - 1]) >= rule.limit
            ]
            row |= {"is_like_last": row["unlike_last"] == 0, "clash": q(sum(clashes) / self.unit)}
        return row

    def whole(self, lanes):
        sim, capacity, to_come = self.sim, sum(self.sim.V), len(self.sim.cars) - self.stored
        fits = [lanes[lane].get("unlike_last", 0) for lane in self.held if lanes[lane]["may_store"]]
        row = {
            "per_lane": 1 / sim.L,
            "per_slot": 1 / max(sim.V),
            "counts_excess": sim.count == "excess",
            "is_paced": sim.K is not None,
            "colour_weight": sim.c / self.unit,
            "held": sim.held() / capacity,
            "room": q(((sim.K or capacity) - sim.held()) / 4),
            "empty_lanes": q((sim.L - len(self.held)) / 2),
            "return_fill": sim.Vr and len(sim.loop) / sim.Vr,
            "to_come": to_come / len(sim.cars),
            "buffers_to_come": q(to_come / capacity),
            "best_fit": min(fits, default=1),
            "sunk_cost": q(sim.last_window_cost([*sim.line, set()]) / self.unit),
            "batch": sim.batches(sim.line_colours)[-1] / sim.B if sim.c and sim.B and sim.line else 0,
            "urgency": max(lane.get("lane_urgency", 0) for lane in lanes),
        }
        if car := self.arriving:
            row |= {"is_arriving": 1, "arriving_price": q(self.price(car) / 2), "arriving_share": self.share(car)}
            row["arriving_like_line"] = sim.c and car[1] == self.line_colour
            row["arriving_colour_held"] = self.colour_held(car)
        if self.held:
            loss = min(self.losses.values())
            row["least_committed"] = min(lanes[lane]["head_committed"] for lane in self.held)
            row["least_loss"] = 0.5 + (q(loss) if loss > 0 else -q(-loss)) / 2
        if any(weights := [rule.weight for rule in sim.rules]):
            row |= {"use": fmean(self.use.values(), weights) / 2, "backlog": fmean(self.backlog.values(), weights) / 2}
        if usual := sum(price * self.allowed[name] for name, price in self.prices.items()):
            for name, cars in {"recent_price": self.seen[: self.stored][-16:], "price_in_sight": self.in_sight}.items():
                row[name] = fmean(map(self.price, cars)) / usual / 2 if cars else 0
        return row


def features(sim, lookahead=0):
    """Each lane's row and the whole's, by name. A value that is left out is 0."""
    survey = Features(sim, lookahead)
    lanes = [survey.lane(lane) for lane in range(sim.L)]
    return lanes, survey.whole(lanes)
