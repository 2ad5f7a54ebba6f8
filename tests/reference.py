"""The model and the greedy algorithms, slowly and plainly, written from their definitions.

It shares no code with the package: it is what the compiled simulator is tested and timed against.
"""

TIE = 1e-9


class Reference:
    def __init__(self, instance):
        plant, buffer = instance.plant, instance.plant.buffer
        self.rules, self.count = plant.rules, plant.count
        self.L, self.V, self.TL = buffer.lanes, buffer.slots, buffer.move_time
        self.te, self.tf = buffer.entry_times, buffer.exit_times
        self.rate = plant.time_weight * plant.time_scale
        self.cars = [self.options(car) for car in instance.cars.tolist()]
        self.history = [self.options(car) for car in instance.history.tolist()]

        self.lanes = [[] for _ in range(self.L)]
        self.line = list(self.history)
        self.lane_of, self.ready, self.arrival_time, self.release_time, self.order = [], [], [], {}, []
        self.now = self.in_free = self.out_free = 0.0
        self.entry_free, self.exit_free = [0.0] * self.L, [0.0] * self.L

    def options(self, car):
        return {rule.name for index, rule in enumerate(self.rules) if car >> index & 1}

    def arriving(self):
        return self.cars[len(self.lane_of)]

    def over(self):
        return len(self.order) == len(self.cars)

    def open_lanes(self):
        waiting = len(self.lane_of) < len(self.cars)
        return [lane for lane in range(self.L) if waiting and len(self.lanes[lane]) < self.V]

    def held_lanes(self):
        return [lane for lane in range(self.L) if self.lanes[lane]]

    def legal(self):
        return self.open_lanes() + [self.L + lane for lane in self.held_lanes()]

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
        while action not in self.legal():
            action = (action + 1) % (2 * self.L)
        if action < self.L:
            lane = action
            self.now = max(self.now, self.in_free)
            self.in_free = max(self.now + self.te[lane], self.entry_free[lane])
            self.entry_free[lane] = self.in_free + self.TL
            self.ready.append(self.in_free + (self.V - 1) * self.TL)
            self.arrival_time.append(self.now)
            self.lanes[lane].append(len(self.lane_of))
            self.lane_of.append(lane)
            return action, -self.rate * (self.te[lane] + (self.V - 1) * self.TL)
        lane = action - self.L
        self.now = self.start(lane)
        self.out_free = self.now + self.tf[lane]
        self.exit_free[lane] = self.now + self.TL
        car = self.lanes[lane].pop(0)
        self.order.append(car)
        self.release_time[car] = self.now
        self.line.append(self.cars[car])
        return action, -self.rate * self.tf[lane] - self.last_window_cost(self.line)

    def objective(self):
        ends = range(len(self.history) + 1, len(self.line) + 1)
        violations = sum(self.last_window_cost(self.line[:end]) for end in ends)
        transit = (self.V - 1) * self.TL
        time_cost = self.rate * sum(self.te[lane] + transit + self.tf[lane] for lane in self.lane_of)
        least = self.rate * len(self.cars) * (transit + min(te + tf for te, tf in zip(self.te, self.tf, strict=True)))
        total = violations + time_cost
        return {
            "F": total,
            "net": total - least,
            "violations": violations,
            "time_cost": time_cost,
            "makespan": self.out_free,
        }


def algorithm_1(sim):
    ranked = sorted(sim.rules, key=lambda rule: -rule.weight)
    n, car = len(ranked), sim.arriving()

    def score(lane):
        if max(sim.now, sim.in_free) + sim.te[lane] < sim.entry_free[lane]:
            return 0
        if not sim.lanes[lane]:
            return 2**n - 2
        last = sim.cars[sim.lanes[lane][-1]]
        return sum(2 ** (n - k) for k, rule in enumerate(ranked, 1) if (rule.name in car) == (rule.name in last))

    return min(sim.open_lanes(), key=lambda lane: (-score(lane), len(sim.lanes[lane]), sim.te[lane]))


def greedy(sim, lanes):
    def cost(lane):
        car, total = sim.cars[sim.lanes[lane][0]], sim.rate * sim.tf[lane]
        for rule in sim.rules:
            before = sim.line[max(len(sim.line) - rule.window + 1, 0) :]
            if rule.name in car and sum(rule.name in other for other in before) >= rule.limit:
                total += rule.weight
        return total

    costs = {lane: cost(lane) for lane in lanes}
    return sim.L + min(lane for lane in lanes if costs[lane] <= min(costs.values()) + TIE)


def gda(sim):
    if sim.held_lanes():
        earliest = min(sim.start(lane) for lane in sim.held_lanes())
        if not sim.open_lanes() or earliest <= max(sim.now, sim.in_free):
            return greedy(sim, [lane for lane in sim.held_lanes() if sim.start(lane) == earliest])
    return algorithm_1(sim)


def pgda(sim, margin=2):
    held = sum(len(lane) for lane in sim.lanes)
    if held and (held > sim.L * sim.V - margin or not sim.open_lanes()):
        return greedy(sim, sim.held_lanes())
    return algorithm_1(sim)


def play(instance, policy):
    """Gives the actions and the objective."""
    sim, actions = Reference(instance), []
    while not sim.over():
        actions.append(sim.step(policy(sim))[0])
    return actions, sim.objective()
