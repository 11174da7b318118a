const all = selector => [...document.querySelectorAll(selector)];
const byId = id => document.getElementById(id);
const map = byId("map"), slider = byId("time"), follow = byId("follow");
const dt = Number(slider.dataset.dt), steps = all(".step");
const CLOSEST = 0.002, FARTHEST = 50;  // metres to a pixel

// The camera looks at (x, y) and holds at least `size`, all in metres.
const camera = { x: 0, y: 0, size: sizeOf(follow.checked ? "near" : "whole") };

function sizeOf(name) {
  return map.dataset[name].split(" ").map(Number);
}

function metresPerPixel() {
  return Math.max(camera.size[0] / map.clientWidth, camera.size[1] / map.clientHeight);
}

function aim() {
  if (follow.checked) {
    const ego = steps[slider.value].dataset;
    Object.assign(camera, { x: Number(ego.x), y: Number(ego.y) });
  }
  const [width, height] = camera.size, pixel = metresPerPixel();
  map.setAttribute("viewBox", [camera.x - width / 2, camera.y - height / 2, width, height].join(" "));
  // Labels are known to stay apart only up to the size for which they were placed.
  map.style.setProperty("--pixel", Math.min(pixel, Number(map.dataset.unit)));
  const room = 120 * pixel, decade = 10 ** Math.floor(Math.log10(room));
  const length = decade * ([5, 2].find(factor => factor * decade <= room) ?? 1);
  byId("scale").style.width = `${length / pixel}px`;
  byId("scale").textContent = `${Number(length.toPrecision(1))} m`;
}

function show() {
  const step = Number(slider.value);
  byId("clock").textContent = `${(step * dt).toFixed(Number.isInteger(+(10 * dt).toFixed(6)) ? 1 : 2)} s`;
  steps.forEach((group, index) => group.classList.toggle("now", index === step));
  const latest = all(".decision").filter(table => Number(table.dataset.step) <= step).pop();
  for (const table of all(".decision")) table.classList.toggle("now", table === latest);
  aim();
}

// The place under `pointer` stays where it is.
function zoom(factor, pointer) {
  const before = metresPerPixel(), after = Math.min(Math.max(before / factor, CLOSEST), FARTHEST);
  if (pointer) {
    const box = map.getBoundingClientRect();
    camera.x += (pointer.x - box.x - box.width / 2) * (before - after);
    camera.y += (pointer.y - box.y - box.height / 2) * (before - after);
  }
  camera.size = camera.size.map(side => side * after / before);
  aim();
}

function pan(right, down) {
  follow.checked = false;
  camera.x -= right * metresPerPixel();
  camera.y -= down * metresPerPixel();
  aim();
}

const pointers = new Map();
map.addEventListener("pointerdown", event => {
  map.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
});
map.addEventListener("pointermove", event => {
  const before = pointers.get(event.pointerId);
  if (!before || (event.x === before.x && event.y === before.y)) return;
  const other = [...pointers.values()].find(pointer => pointer.pointerId !== event.pointerId);
  const apart = pointer => Math.hypot(pointer.x - other.x, pointer.y - other.y) || 1;
  if (other) zoom(apart(event) / apart(before), other);
  else pan(event.x - before.x, event.y - before.y);
  pointers.set(event.pointerId, event);
});
for (const name of ["pointerup", "pointercancel"]) {
  map.addEventListener(name, event => pointers.delete(event.pointerId));
}
map.addEventListener("wheel", event => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event);
}, { passive: false });

const keys = {
  "+": () => zoom(1.5), "=": () => zoom(1.5), "-": () => zoom(1 / 1.5),
  ArrowLeft: () => pan(60, 0), ArrowRight: () => pan(-60, 0),
  ArrowUp: () => pan(0, 60), ArrowDown: () => pan(0, -60),
};
map.addEventListener("keydown", event => {
  if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  keys[event.key]();
});
byId("zoom-in").addEventListener("click", keys["+"]);
byId("zoom-out").addEventListener("click", keys["-"]);
byId("fit").addEventListener("click", () => {
  follow.checked = false;
  Object.assign(camera, { x: 0, y: 0, size: sizeOf("whole") });
  aim();
});
follow.addEventListener("change", () => {
  const near = sizeOf("near");
  if (follow.checked && camera.size[0] > near[0]) camera.size = near;
  aim();
});
window.addEventListener("resize", aim);

for (const box of all("[data-layer]")) {
  const apply = () => all(`#map .${box.dataset.layer}`).forEach(part => part.classList.toggle("off", !box.checked));
  box.addEventListener("change", apply);
  apply();
}

let timer = null;
byId("play").addEventListener("click", () => {
  const advance = () => { slider.value = (Number(slider.value) + 1) % steps.length; show(); };
  timer = timer === null ? setInterval(advance, 1000 * dt) : (clearInterval(timer), null);
  byId("play").textContent = timer === null ? "Play" : "Pause";
});
slider.addEventListener("input", show);
show();
