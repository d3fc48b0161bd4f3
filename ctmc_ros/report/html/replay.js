// Draws the mission at the slider's time, from the data of replay.py.
// Users' text reaches the page through textContent alone.
"use strict";

const PLAY_SECONDS = 30; // for a whole mission, however long it took

const byId = (id) => document.getElementById(id);
const mission = JSON.parse(byId("mission").textContent);
const { frames, radius, charger, pixelsAMetre } = mission;
const duration = frames.at(-1).t;
const slider = byId("slider");
const logEntries = [...byId("log").querySelectorAll("button")].map((button) => ({
  button,
  t: Number(button.dataset.time),
}));

function draw(parent, name, attributes = {}) {
  const element = document.createElementNS(byId("map").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return parent.appendChild(element);
}

function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

// The index of the last item with t <= time, or -1.
function indexAt(items, time) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].t <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// A slice of a disc round the origin, between two angles that run clockwise from the x axis.
function slice(size, from, to) {
  const point = (angle) => `${size * Math.cos(angle)} ${size * Math.sin(angle)}`;
  const arc = (angle) => `A${size} ${size} 0 0 1 ${point(angle)}`;
  return to > from ? `M0 0L${point(from)}${arc((from + to) / 2)}${arc(to)}Z` : "";
}

function drawSite(map) {
  map.setAttribute("viewBox", `0 0 ${mission.size.join(" ")}`);
  map.style.background = mission.background;
  if (mission.map) draw(map, "image", mission.map);
  byId("key-unknown").hidden = !mission.map;
  byId("key-obstacle").hidden = !mission.map && mission.obstacles.length === 0;
  for (const points of mission.markings) {
    draw(map, "polyline", { class: "marking", stroke: mission.paint, points });
  }
  for (const points of mission.obstacles) draw(map, "polygon", { class: "obstacle", points });
  const [x, y] = mission.depot;
  draw(map, "rect", { class: "depot", x: x - 7, y: y - 7, width: 14, height: 14 });
}

function drawScale(map) {
  const most = 120 / pixelsAMetre;
  const decade = 10 ** Math.floor(Math.log10(most));
  const metres = decade * [5, 2, 1].find((step) => step * decade <= most * 1.001);
  const [length, y] = [metres * pixelsAMetre, mission.size[1] - 12];
  draw(map, "path", { id: "scale", d: `M12 ${y - 4}v4h${length}v-4` });
  draw(map, "text", { x: length + 40, y: y - 2, "font-size": 13 }).textContent = `${metres} m`;
}

function drawSensor(map, sensor) {
  const group = draw(map, "g", { class: "sensor", transform: `translate(${sensor.at})` });
  const title = draw(group, "title");
  draw(group, "circle", { r: radius, fill: "white" });
  const delivered = draw(group, "path", { class: "delivered" });
  const initial = draw(group, "path", { class: "initial" });
  draw(group, "circle", { class: "rim", r: radius });
  const arm = 0.55 * radius;
  const cross = `M${-arm} ${-arm}L${arm} ${arm}M${-arm} ${arm}L${arm} ${-arm}`;
  draw(group, "path", { class: "cross", d: cross });
  return { ...sensor, group, title, delivered, initial };
}

function drawMap() {
  const map = byId("map");
  drawSite(map);
  draw(map, "polyline", { id: "plan" });
  const track = draw(map, "path", { id: "track" });
  // On a large site, the car and its beam are drawn larger than they are.
  const size = Math.max(charger.radius * pixelsAMetre, 10);
  const reach = Math.max(1.6 * charger.standOff * pixelsAMetre, 42);
  const d = slice(reach, -charger.beamWidth / 2, charger.beamWidth / 2);
  const beam = draw(map, "path", { id: "beam", d });
  const sensors = mission.sensors.map((sensor) => drawSensor(map, sensor));
  for (const { text, at, faint } of mission.labels) {
    const look = { x: at[0], y: at[1], class: faint ? "faint" : "", "font-size": mission.font };
    draw(map, "text", look).textContent = text;
  }
  // Where the stand-off is only a few pixels, the car must not hide the sensor that it charges.
  const nose = Math.min(size, charger.standOff * pixelsAMetre - radius);
  const corners = [[0, 0], [-2, 0.8], [-1.5, 0], [-2, -0.8]];
  const points = corners.map(([x, y]) => [nose + x * size, y * size]);
  const others = mission.others.map((other) => drawOtherCar(map, other, d, points));
  const body = draw(map, "polygon", { id: "car", points });
  drawScale(map);
  return { sensors, cars: [{ frames, track, beam, body }, ...others] };
}

function drawOtherCar(map, { name, colour, frames }, d, points) {
  const group = draw(map, "g", { class: "other", fill: colour, stroke: colour });
  const entry = byId("key-unknown").parentNode.appendChild(document.createElement("li"));
  entry.appendChild(document.createElement("i")).style.background = colour;
  entry.append(`car ${name}`);
  const [track, beam] = [draw(group, "path"), draw(group, "path", { class: "beam", d })];
  return { frames, track, beam, body: draw(group, "polygon", { points }) };
}

// The journal has a pose about once a second; in between, the car moves evenly.
function poseAt(frames, index, time) {
  const [{ t, pose }, next] = [frames[index], frames[index + 1]];
  if (!pose || !next || next.gap || next.t <= t) return pose;
  const share = Math.max((time - t) / (next.t - t), 0);
  const turn = ((next.pose[2] - pose[2] + 540) % 360) - 180;
  const change = [next.pose[0] - pose[0], next.pose[1] - pose[1], turn];
  return pose.map((value, axis) => value + share * change[axis]);
}

function showCar({ frames, track, beam, body }, time) {
  const index = Math.max(indexAt(frames, time), 0);
  const pose = poseAt(frames, index, time);
  let line = "";
  for (const frame of frames.slice(0, index + 1)) {
    if (frame.pose) line += `${frame.gap || !line ? "M" : "L"}${frame.pose[0]} ${frame.pose[1]}`;
  }
  track.setAttribute("d", pose ? `${line}L${pose[0]} ${pose[1]}` : "");
  body.style.display = pose ? "" : "none";
  beam.style.display = pose && frames[index].rf ? "" : "none";
  if (!pose) return;
  for (const part of [body, beam]) {
    part.setAttribute("transform", `translate(${pose[0]} ${pose[1]}) rotate(${pose[2]})`);
  }
}

function showSensor(sensor, time, tour) {
  const { levels, capacity, outcome, group } = sensor;
  const { held } = levels[indexAt(levels, time)];
  const initial = Math.min(held, levels[0].held);
  const angle = (joules) => (2 * (capacity > 0 ? joules / capacity : 0) - 0.5) * Math.PI;
  sensor.initial.setAttribute("d", slice(radius, angle(0), angle(initial)));
  sensor.delivered.setAttribute("d", slice(radius, angle(initial), angle(held)));
  sensor.title.textContent = `${sensor.id}: ${held} of ${capacity} J`;
  group.classList.toggle("due", tour.includes(sensor.id));
  group.classList.toggle(outcome.kind, time >= outcome.t);
}

function showStatus(frame, time, tour) {
  const doing = {
    driving: `driving to ${frame.sensor}`,
    charging: `charging ${frame.sensor}`,
    returning: "driving home",
  };
  const over = time >= duration;
  byId("clock").textContent = `${clock(time)} / ${clock(duration)}`;
  byId("doing").textContent = over ? "end of the journal" : (doing[frame.phase] ?? frame.phase);
  byId("rf").textContent = byId("rf").className = frame.rf ? "on" : "off";
  byId("tour").textContent = tour.join(" → ") || "none";
  byId("spent").textContent = `${frame.spent.toFixed(0)} of ${charger.budget} J`;
  byId("gauge").style.width = `${charger.budget > 0 ? (100 * frame.spent) / charger.budget : 0}%`;
}

function showLog(time) {
  const latest = indexAt(logEntries, time);
  logEntries.forEach(({ button }, index) => {
    if (index === latest && !button.classList.contains("latest")) {
      const log = byId("log");
      const below = button.offsetTop - log.scrollTop;
      const inView = below >= 0 && below + button.offsetHeight <= log.clientHeight;
      if (!inView) log.scrollTop = button.offsetTop - log.clientHeight / 2;
    }
    button.classList.toggle("latest", index === latest);
    button.classList.toggle("future", index > latest);
  });
}

const { sensors, cars } = drawMap();
let now = 0; // s of the mission
let animation = null;

function show(time) {
  now = Math.min(Math.max(time, 0), duration);
  const index = Math.max(indexAt(frames, now), 0);
  const frame = frames[index];
  const tour = mission.tours[frame.tour];
  slider.value = now;
  slider.setAttribute("aria-valuetext", clock(now));
  byId("plan").setAttribute("points", mission.paths[frame.path]);
  for (const car of cars) showCar(car, now);
  for (const sensor of sensors) showSensor(sensor, now, tour);
  showStatus(frame, now, tour);
  showLog(now);
}

function pause() {
  cancelAnimationFrame(animation);
  animation = null;
  byId("play").textContent = "Play";
}

function play() {
  const [from, began] = [now < duration ? now : 0, performance.now()];
  const speed = Math.max(duration / PLAY_SECONDS, 1);
  const step = () => {
    show(from + (speed * (performance.now() - began)) / 1000);
    if (now < duration) animation = requestAnimationFrame(step);
    else pause();
  };
  byId("play").textContent = "Pause";
  step();
}

function goTo(time) {
  pause();
  show(time);
}

slider.max = duration;
slider.addEventListener("input", () => goTo(slider.valueAsNumber));
byId("play").addEventListener("click", () => (animation === null ? play() : pause()));
for (const { button, t } of logEntries) button.addEventListener("click", () => goTo(t));
show(duration);
