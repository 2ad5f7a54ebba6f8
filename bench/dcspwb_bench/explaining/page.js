
"use strict";
// Every text from the data goes into the page through textContent or an attribute, and never as markup.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [STORE, RELEASE, SEND, FETCH] = [0, 1, 2, 3];
const CARS = data.cars.length, LANES = data.slots.length, SIDES = ["own", "other"];
const SHADES = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6b4c9a", "#444444"];
const LATE = "#c1272d", ON_TIME = "#cfe3d8";
const MARGIN = { left: 52, right: 16, top: 10, bottom: 40 };
const LABEL_WIDTH = 26, PLAY_INTERVAL = 250;
let released = 0, decision = null, timer = null;

function element(tag, className = "", ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function number(value) {
  const isSmall = value !== 0 && Math.abs(value) < 0.01;
  return value.toLocaleString("en", isSmall ? { maximumSignificantDigits: 2 } : { minimumFractionDigits: 2, maximumFractionDigits: 2 });
}

// The cost of one part, or of all if it is -1, after each number of releases.
function costSoFar(run, part) {
  const sums = [0];
  for (const paid of run.paid) sums.push(paid.reduce((sum, [which, cost]) => sum + (part < 0 || which === part ? cost : 0), sums.at(-1)));
  return sums;
}
const nets = data.runs.map((run) => costSoFar(run, -1));

// The chart

function ticks(largest, most) {
  const rough = largest / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  return Array.from({ length: Math.floor(largest / step + 1e-9) + 1 }, (_, index) => Number((index * step).toPrecision(6)));
}

const plotWidth = () => byId("chart").clientWidth - MARGIN.left - MARGIN.right;
const chartX = (count) => MARGIN.left + (count / CARS) * plotWidth();

function drawChart() {
  const chart = byId("chart"), bottom = chart.clientHeight - MARGIN.bottom, [left, right] = [chartX(0), chartX(CARS)];
  const curves = data.runs.map((run) => costSoFar(run, Number(byId("part").value)));
  const largest = 1.05 * Math.max(...curves.flat()) || 1;
  const y = (cost) => bottom - (cost / largest) * (bottom - MARGIN.top);
  const add = (tag, attributes, text = "") => {
    const shape = chart.appendChild(document.createElementNS(chart.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  };
  chart.replaceChildren();
  for (const cost of ticks(largest, 6)) {
    add("path", { class: "grid", d: `M${left} ${y(cost)}H${right}` });
    const notation = cost >= 1e5 ? "compact" : "standard";
    add("text", { x: left - 8, y: y(cost) + 4, "text-anchor": "end" }, cost.toLocaleString("en", { notation, maximumSignificantDigits: 3 }));
  }
  for (const count of ticks(CARS, Math.max(plotWidth() / 70, 2)).filter(Number.isInteger)) {
    add("text", { x: chartX(count), y: bottom + 17, "text-anchor": "middle" }, count.toLocaleString("en"));
  }
  add("text", { x: (left + right) / 2, y: bottom + 36, "text-anchor": "middle" }, "Cars released");
  curves.forEach((curve, side) => {
    add("polyline", { class: SIDES[side], points: curve.map((cost, count) => `${left + (count / CARS) * (right - left)},${y(cost)}`).join(" ") });
  });
  add("path", { class: "cursor", id: "cursor", d: `M0 ${MARGIN.top}V${bottom}` });
}

// The replay

const split = (action) => [Math.floor(action / LANES), action % LANES];

// The run just before the release that follows `count` others, or before the given step if that comes sooner.
function stateOf(run, count, step = Infinity) {
  const lanes = data.slots.map(() => []), returning = [], line = [];
  data.startLanes.forEach((lane, car) => lanes[lane].push(car));
  let arriving = data.startLanes.length, done = 0;
  for (; done < Math.min(step, run.actions.length); done++) {
    const [move, lane] = split(run.actions[done]);
    if (move === RELEASE && line.length === count) break;
    if (move === STORE) lanes[lane].push(arriving++);
    else if (move === FETCH) lanes[lane].push(returning.shift());
    else (move === SEND ? returning : line).push(lanes[lane].shift());
  }
  return { lanes, returning, line, arriving, next: run.actions[done] };
}

function movedCar(state, action) {
  const [move, lane] = split(action);
  return move === STORE ? state.arriving : move === FETCH ? state.returning[0] : state.lanes[lane][0];
}

function moveInWords(state, action) {
  const [move, lane] = split(action), car = `car ${data.cars[movedCar(state, action)].id}`;
  return [`store ${car} in`, `release ${car} from`, `send ${car} to the return lane from`, `fetch ${car} into`][move] + ` lane ${lane}`;
}

function carInWords(index) {
  const car = data.cars[index], facts = [`arrival position ${index}`];
  if (data.rules.length) facts.push(car.options.length ? `options ${car.options.map((rule) => data.rules[rule]).join(", ")}` : "no options");
  if (car.paint >= 0) facts.push(`colour ${data.paints[car.paint].name}`);
  if (car.due !== null) facts.push(`due at position ${car.due}`);
  if (car.hold) facts.push(`on hold for ${car.hold} takts`);
  return `Car ${car.id}: ${facts.join("; ")}.`;
}

// The ways to mark cars. `shades` gives the stripes of a car that leaves, or could next leave, at a position.
const markings = [];
if (data.rules.length > 1 && data.rules.length <= SHADES.length) {
  markings.push({
    name: "all options",
    legend: data.rules.map((name, rule) => [name, SHADES[rule]]),
    shades: (car) => data.rules.map((_, rule) => (car.options.includes(rule) ? SHADES[rule] : "")),
  });
}
if (data.paints.length) {
  markings.push({ name: "colour", legend: data.paints.map((paint) => [paint.name, paint.shade]), shades: (car) => [data.paints[car.paint]?.shade ?? ""] });
}
if (data.cars.some((car) => car.due !== null)) {
  const shades = (car, position) => [car.due === null ? "" : position > car.due + data.dueSlack ? LATE : ON_TIME];
  markings.push({ name: "lateness", legend: [["late", LATE], ["not late", ON_TIME]], shades });
}
data.rules.forEach((name, rule) => {
  const shade = SHADES[rule % SHADES.length];
  markings.push({ name: `option ${name}`, legend: [[name, shade]], shades: (car) => [car.options.includes(rule) ? shade : ""] });
});
const marking = () => markings[byId("marks").selectedIndex];

function drawPanel(panel, side) {
  const run = data.runs[side], shown = side === 0 ? decision : null, state = stateOf(run, released, shown?.step);
  const longest = Math.max(...data.slots, data.returnSlots), width = panel.clientWidth - 28;
  const isGrid = LANES > 12 && Math.max(...data.slots) <= 2;
  const cell = isGrid ? 30 : Math.max(18, Math.min(44, Math.floor((width - LABEL_WIDTH) / longest)));
  const moving = state.next === undefined ? null : movedCar(state, state.next);

  const drawCar = (index, position = released) => {
    const stripes = marking().shades(data.cars[index], position).map((shade) => {
      const stripe = element("i");
      stripe.style.background = shade;
      return stripe;
    });
    const label = cell >= 7 * String(index).length + 2 ? String(index) : "";
    const car = element("div", index === moving ? "car moving" : "car", label, element("div", "", ...stripes));
    car.title = carInWords(index);
    car.dataset.car = index;
    return car;
  };
  const drawLane = (label, cars, slots) => {
    const track = element("div", "track", ...cars.map((car) => drawCar(car)));
    track.style.width = `${slots * cell}px`;
    if (!isGrid) track.style.marginLeft = `${(longest - slots) * cell}px`; // The heads stand in one column.
    track.title = label && `Lane ${label}`;
    return element("div", "lane", element("span", "", label), track);
  };

  const lanes = state.lanes.map((cars, lane) => drawLane(String(lane), cars, data.slots[lane]));
  if (moving !== null) lanes[split(state.next)[1]].classList.add("chosen");
  if (shown) lanes[split(shown.alternative)[1]].classList.add("alternative");
  const buffer = element("div", isGrid ? "lanes short" : "lanes", ...lanes);
  const line = element("div", "line");
  for (let position = released - 1; position >= Math.max(released - Math.floor(width / cell), 0); position--) {
    const car = line.appendChild(drawCar(state.line[position], position));
    car.classList.toggle("paid", run.paid[position].some(([part]) => part < data.parts.length - 1));
  }
  const paid = (run.paid[released - 1] ?? []).map(([part, cost]) => `${number(cost)} for ${data.parts[part]}`);
  const next = moving === null ? "The day is over." : `Next move: ${moveInWords(state, state.next)}.`;
  const scrolled = panel.querySelector(".lanes"), scroll = scrolled ? [scrolled.scrollLeft, scrolled.scrollTop] : [longest * cell, 0];
  panel.style.setProperty("--cell", `${cell}px`);
  panel.replaceChildren(
    element("h3", SIDES[side], element("bdi", "", run.label), element("span", "", `${number(nets[side][released])} so far`)),
    element("small", "", state.arriving < CARS ? "Arriving" : "All cars have arrived"),
    element("div", "line arriving", ...(state.arriving < CARS ? [drawCar(state.arriving)] : [])),
    ...(isGrid ? [element("small", "", `The ${LANES} lanes, row by row from lane 0`)] : []),
    buffer,
    ...(data.returnSlots ? [element("small", "", "Return lane"), element("div", "lanes returning", drawLane("", state.returning, data.returnSlots))] : []),
    element("small", "", "Released cars, newest first. Red marks a car that caused a cost other than time."),
    line,
    element("p", "", released ? `Cost of the last release and the moves before it: ${paid.join(", ") || "nothing"}.` : "No car has left yet."),
    element("p", "next", next, ...(shown ? [" ", element("b", "other", `${data.runs[1].label} would ${moveInWords(state, shown.alternative)}.`)] : [])),
  );
  buffer.scrollTo(...scroll);
}

function show(count, atDecision = null) {
  released = Math.max(0, Math.min(CARS, Math.round(count)));
  decision = atDecision;
  byId("position").value = released;
  byId("car").textContent = "";
  byId("count").textContent = `${released.toLocaleString("en")} of ${CARS.toLocaleString("en")} cars released`;
  byId("cursor").setAttribute("transform", `translate(${chartX(released)})`);
  [...byId("panels").children].forEach(drawPanel);
}

function setPlaying(isOn) {
  clearInterval(timer);
  if (isOn && released === CARS) show(0);
  timer = isOn ? setInterval(() => (released < CARS ? show(released + 1) : setPlaying(false)), PLAY_INTERVAL) : null;
  byId("play").textContent = isOn ? "Pause" : "Play";
}

function seek(count, atDecision = null) {
  setPlaying(false);
  show(count, atDecision);
}

function jump(count, atDecision = null) {
  seek(count, atDecision);
  byId("replay").scrollIntoView();
  byId("position").focus({ preventScroll: true });
}

function redraw() {
  drawChart();
  byId("legend").replaceChildren(...marking().legend.map(([name, shade]) => {
    const key = element("span", "key", name);
    key.style.setProperty("--shade", shade);
    return key;
  }));
  show(released, decision);
}

function onKey(event) {
  const stride = event.shiftKey ? 10 : 1;
  const target = { ArrowLeft: released - stride, ArrowRight: released + stride, Home: 0, End: CARS }[event.key];
  if (event.altKey || event.ctrlKey || event.metaKey || event.target.tagName === "SELECT") return;
  if (target !== undefined) seek(target);
  else if (event.key === " " && event.target.tagName !== "BUTTON") setPlaying(!timer);
  else return;
  event.preventDefault();
}

byId("part").append(new Option("all costs", -1), ...data.parts.map((name, part) => new Option(name, part)));
byId("marks").append(...markings.map(({ name }) => new Option(name)));
for (const side of SIDES) byId("panels").appendChild(element("div", "panel")).style.setProperty("--side", `var(--${side})`);
byId("position").max = CARS;
byId("position").oninput = (event) => seek(Number(event.target.value));
byId("back").onclick = () => seek(released - 1);
byId("forward").onclick = () => seek(released + 1);
byId("play").onclick = () => setPlaying(!timer);
byId("part").onchange = byId("marks").onchange = window.onresize = redraw;
byId("chart").onclick = (event) => jump(((event.clientX - byId("chart").getBoundingClientRect().left - MARGIN.left) / plotWidth()) * CARS);
byId("panels").onclick = (event) => (byId("car").textContent = event.target.closest(".car")?.title ?? "");
Object.assign(byId("replay"), { tabIndex: -1, onkeydown: onKey });
for (const button of document.querySelectorAll("[data-decision]")) {
  const chosen = data.decisions[button.dataset.decision];
  button.onclick = () => jump(chosen.released, chosen);
}
redraw();
