"""The model and the greedy algorithms, slowly and plainly, written from their definitions.

It shares no code with the package: it is what the compiled simulator is tested and timed against.
"""

import math

TIE = 1e-9


def plain(colour):
    return colour and " ".join(colour.lower().split())


class Reference:
    def __init__(self, instance):
        plant, buffer = instance.plant, instance.plant.buffer
        self.rules, self.count = plant.rules, plant.count
        self.L, self.V, self.TL = buffer.lanes, buffer.lane_slots or [buffer.slots] * buffer.lanes, buffer.move_time
        self.te, self.tf = buffer.entry_times, buffer.exit_times
        self.rate = plant.time_weight * plant.time_scale
        self.cars = [self.options(car) for car in instance.cars.tolist()]
        self.history = [self.options(car) for car in instance.history.tolist()]
        self.K, self.D, self.c, self.B = plant.fill, plant.max_delay, plant.colour_weight, plant.batch_limit
        self.Vr, self.tr, self.max_returns = buffer.return_slots, buffer.return_times, buffer.max_returns
        self.actions = self.L * (4 if self.Vr else 2)
        self.colours = [plain(colour) for colour in instance.colours or [None] * len(self.cars)]
        self.line_colours = [plain(colour) for colour in instance.history_colours or [None] * len(self.history)]
        self.history_colours = list(self.line_colours)

        self.loop, self.routes, self.seconds = [], [], 0.0
        self.lanes = [[] for _ in range(self.L)]
        self.line = list(self.history)
        self.lane_of, self.ready, self.arrival_time, self.release_time, self.order = [], [], [], {}, []
        self.now = self.in_free = self.out_free = 0.0
        self.entry_free, self.exit_free = [0.0] * self.L, [0.0] * self.L

        self.lateness_weight, self.T, self.takt, self.stop_weight = (
            plant.lateness_weight,
            plant.due_slack,
            plant.takt,
            plant.stop_weight,
        )
        self.dues, self.holds = instance.dues or [None] * len(self.cars), instance.holds or [0] * len(self.cars)
        self.S = len(instance.start_lanes or ())
        for car, lane in enumerate(instance.start_lanes or ()):
            self.lanes[lane].append(car)
            self.lane_of.append(lane)
            self.routes.append([lane])
            self.ready.append(0.0)
            self.arrival_time.append(0.0)

    def transit(self, lane):
        return (self.V[lane] - 1) * self.TL

    def trip(self, lane):
        return self.te[lane] + self.transit(lane) + self.tf[lane]

    def earliest(self, car):
        lane = self.lane_of[car]
        crossing = 0 if car < self.S else math.ceil((self.te[lane] + self.transit(lane)) / self.takt - 1e-9)
        return max(car, self.S - 1) + max(crossing, self.holds[car]) - (self.K - 1)

    def stop(self, car, position):
        return max(0, self.earliest(car) - position) if self.takt else 0

    def lateness(self, car, position):
        return self.lateness_weight and self.lateness_weight * max(0, position - self.dues[car] - self.T)

    def timing_payment(self, car, gone=()):
        """What releasing the car pays in lateness and stops, after those of `gone` have left too."""
        position, others = len(self.order) + len(gone), {one for lane in self.lanes for one in lane} - {car, *gone}
        late = self.lateness_weight and sum(self.dues[other] + self.T <= position for other in others)
        return self.lateness_weight * late + self.stop_weight * self.stop(car, position)

    def options(self, car):
        return {rule.name for index, rule in enumerate(self.rules) if car >> index & 1}

    def arriving(self):
        return self.cars[len(self.lane_of)]

    def over(self):
        return len(self.order) == len(self.cars)

    def held(self):
        return len(self.lane_of) - len(self.order)

    def lanes_with_room(self):
        return [lane for lane in range(self.L) if len(self.lanes[lane]) < self.V[lane]]

    def open_lanes(self):
        waiting = len(self.lane_of) < len(self.cars)
        return self.lanes_with_room() if waiting and (self.K is None or self.held() < self.K) else []

    def held_lanes(self):
        return [lane for lane in range(self.L) if self.lanes[lane]]

    def releasable_lanes(self):
        if self.K is not None and self.held() < self.K and len(self.lane_of) < len(self.cars):
            return []
        if self.D is not None and self.held():
            oldest = min(car for lane in self.lanes for car in lane)
            if len(self.order) - oldest == self.D:
                return [self.lane_of[oldest]]
        return self.held_lanes()

    def legal(self):
        actions = self.open_lanes() + [self.L + lane for lane in self.releasable_lanes()]
        if len(self.loop) < self.Vr:
            heads = [lane for lane in self.held_lanes() if len(self.routes[self.lanes[lane][0]]) <= self.max_returns]
            actions += [2 * self.L + lane for lane in heads]
        return actions + [3 * self.L + lane for lane in self.lanes_with_room() if self.loop]

    def batches(self, colours):
        """The sizes of the batches of a line."""
        sizes = []
        for place, colour in enumerate(colours):
            if place and colour == colours[place - 1] and sizes[-1] != self.B:
                sizes[-1] += 1
            else:
                sizes.append(1)
        return sizes

    def batch_cost(self, line_colours, more):
        """What these further colours would pay. The line's first car pays nothing."""
        return self.c and self.c * (len(self.batches(line_colours + more)) - max(len(self.batches(line_colours)), 1))

    def start(self, lane):
        return max(self.now, self.out_free, self.ready[self.lanes[lane][0]], self.exit_free[lane])

    def last_window_cost(self, line):
        cost = 0.0
        for rule in self.rules:
            if len(line) >= rule.window:
                excess = sum(rule.name in car for car in line[-rule.window :]) - rule.limit
                if excess > 0:
                    cost += rule.weight * (excess if self.count == "excess" else 1)
        return cost

    def step(self, action):
        """Gives the action carried out and the reward."""
        legal = self.legal()
        while action not in legal:
            action = (action + 1) % self.actions
        move, lane = divmod(action, self.L)
        cost, seconds = 0.0, (self.te, self.tf, self.tr, self.tr)[move][lane]
        if move == 0:
            self.ready.append(None)
            self.enter(len(self.lane_of), lane, seconds)
            self.arrival_time.append(self.now)
            self.lane_of.append(lane)
            self.routes.append([lane])
            seconds += self.transit(lane)
            cost = self.lateness(len(self.lane_of) - 1, len(self.order))
        elif move == 1:
            cost = self.timing_payment(self.lanes[lane][0])
            car = self.leave(lane, seconds)
            self.order.append(car)
            self.release_time[car] = self.now
            self.line.append(self.cars[car])
            cost += self.last_window_cost(self.line) + self.batch_cost(self.line_colours, [self.colours[car]])
            self.line_colours.append(self.colours[car])
        elif move == 2:
            self.loop.append(self.leave(lane, seconds))
            self.ready[self.loop[-1]] = self.out_free + (self.Vr - 1) * self.TL
            seconds += (self.Vr - 1) * self.TL
        else:
            car = self.loop.pop(0)
            self.now = max(self.now, self.ready[car])
            self.enter(car, lane, seconds)
            self.routes[car].append(lane)
            seconds += self.transit(lane)
        self.seconds += seconds
        return action, -self.rate * seconds - cost

    def enter(self, car, lane, trip):
        self.now = max(self.now, self.in_free)
        self.in_free = max(self.now + trip, self.entry_free[lane])
        self.entry_free[lane] = self.in_free + self.TL
        self.ready[car] = self.in_free + self.transit(lane)
        self.lanes[lane].append(car)

    def leave(self, lane, trip):
        self.now = self.start(lane)
        self.out_free = self.now + trip
        self.exit_free[lane] = self.now + self.TL
        return self.lanes[lane].pop(0)

    def objective(self):
        ends = range(len(self.history) + 1, len(self.line) + 1)
        violations = sum(self.last_window_cost(self.line[:end]) for end in ends)
        time_cost = self.rate * self.seconds
        colour_cost = self.batch_cost(self.history_colours, self.line_colours[len(self.history) :])
        least = self.rate * (len(self.cars) - self.S) * min(map(self.trip, range(self.L)))
        # In closed form, where the steps pay for lateness as it accrues.
        lateness_cost = sum(self.lateness(car, position) for position, car in enumerate(self.order))
        stop_cost = self.stop_weight * sum(self.stop(car, position) for position, car in enumerate(self.order))
        total = violations + colour_cost + lateness_cost + stop_cost + time_cost
        return {
            "F": total,
            "net": total - least,
            "violations": violations,
            "time_cost": time_cost,
            "makespan": self.out_free,
            **({"colour_cost": colour_cost} if self.c else {}),
            **({"returns": sum(len(route) - 1 for route in self.routes)} if self.Vr else {}),
            **({"lateness_cost": lateness_cost} if self.lateness_weight else {}),
            **({"stop_cost": stop_cost} if self.takt else {}),
        }


def algorithm_1(sim):
    criteria = [(rule.weight, rule.name) for rule in sim.rules] + [(sim.c, None)] * (sim.c > 0)
    ranked = [name for _, name in sorted(criteria, key=lambda criterion: -criterion[0])]
    n, car = len(ranked), len(sim.lane_of)

    def agree(name, last):
        if name is None:
            return sim.colours[car] == sim.colours[last]
        return (name in sim.cars[car]) == (name in sim.cars[last])

    def score(lane):
        if max(sim.now, sim.in_free) + sim.te[lane] < sim.entry_free[lane]:
            return 0
        if not sim.lanes[lane]:
            return max(2**n - 2, 0)
        return sum(2 ** (n - k) for k, name in enumerate(ranked, 1) if agree(name, sim.lanes[lane][-1]))

    return min(sim.open_lanes(), key=lambda lane: (-score(lane), len(sim.lanes[lane]) - sim.V[lane], sim.te[lane]))


def greedy(sim, lanes):
    def cost(lane):
        car, total = sim.cars[sim.lanes[lane][0]], sim.rate * sim.tf[lane]
        for rule in sim.rules:
            before = sim.line[max(len(sim.line) - rule.window + 1, 0) :]
            if rule.name in car and sum(rule.name in other for other in before) >= rule.limit:
                total += rule.weight
        total += sim.timing_payment(sim.lanes[lane][0])
        return total + sim.batch_cost(sim.line_colours, [sim.colours[sim.lanes[lane][0]]])

    costs = {lane: cost(lane) for lane in lanes}
    return sim.L + min(lane for lane in lanes if costs[lane] <= min(costs.values()) + TIE)


def gda(sim):
    if heads := sim.releasable_lanes():
        earliest = min(sim.start(lane) for lane in heads)
        if not sim.open_lanes() or earliest <= max(sim.now, sim.in_free):
            return greedy(sim, [lane for lane in heads if sim.start(lane) == earliest])
    return algorithm_1(sim)


def pgda(sim, margin=2):
    if (sim.held() > sum(sim.V) - margin or not sim.open_lanes()) and (heads := sim.releasable_lanes()):
        return greedy(sim, heads)
    return algorithm_1(sim)


def fifo(sim):
    def cheapest(lanes):
        costs = {lane: sim.rate * sim.trip(lane) for lane in lanes}
        return min(lane for lane in lanes if costs[lane] <= min(costs.values()) + TIE)

    if cheapest(range(sim.L)) not in sim.open_lanes():
        oldest = min(sim.held_lanes(), key=lambda lane: sim.lanes[lane][0])
        if oldest in sim.releasable_lanes():
            return sim.L + oldest
    return cheapest(sim.open_lanes())


def edd(sim):
    def due(car):
        return car if sim.dues[car] is None else sim.dues[car]

    if (sim.held() > sum(sim.V) - 2 or not sim.open_lanes()) and (heads := sim.releasable_lanes()):
        return sim.L + min(
            heads, key=lambda lane: (sim.stop(sim.lanes[lane][0], len(sim.order)), due(sim.lanes[lane][0]))
        )
    last = {lane: due(sim.lanes[lane][-1]) for lane in sim.open_lanes() if sim.lanes[lane]}
    if before := [lane for lane in last if last[lane] <= due(len(sim.lane_of))]:
        return max(before, key=last.get)
    return (
        next((lane for lane in sim.open_lanes() if lane not in last), None)
        if len(last) < len(sim.open_lanes())
        else min(last, key=last.get)
    )


def play(instance, policy):
    """Gives the actions and the objective."""
    sim, actions = Reference(instance), []
    while not sim.over():
        actions.append(sim.step(policy(sim))[0])
    return actions, sim.objective()
