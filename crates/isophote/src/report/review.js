"use strict";
const byId = (id) => document.getElementById(id);
const pairs = [...byId("pairs").children];
const [stage, slider] = [byId("stage"), byId("slider")];
const listed = () => pairs.filter((pair) => !pair.hidden);
const isPressed = (button) => button.getAttribute("aria-pressed") === "true";
const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);
const percent = (share) => `${100 * share}%`;
let current, size, regions, focused, blinker;

function button(parent, text, action) {
  const made = parent.appendChild(document.createElement("button"));
  made.textContent = text;
  made.onclick = () => action(made);
  return made;
}

function split(share) {
  stage.style.setProperty("--split", percent(share));
}

function slide(value) {
  blink(false);
  slider.value = value;
  split(slider.value / 100);
}

function blink(on) {
  clearInterval(blinker);
  press(byId("blink"), on);
  byId("divider").hidden = on;
  let side = 1;
  split(on ? side : slider.value / 100);
  if (on) blinker = setInterval(() => split((side = 1 - side)), 450);
}

function toggleOutlines() {
  byId("marks").hidden = isPressed(byId("outlines"));
  press(byId("outlines"), !byId("marks").hidden);
}

// Zooms in on a region, or out if there is none of that index.
function focus(index) {
  const [x, y, width, height] = regions[index] ?? [0, 0, ...size];
  focused = regions[index] ? index : -1;
  const zoom = Math.max(1, Math.min(size[0] / (2 * width + 40), size[1] / (2 * height + 40)));
  const corner = (middle) => Math.max(0, Math.min(1 - 1 / zoom, middle - 0.5 / zoom));
  const [left, top] = [corner((x + width / 2) / size[0]), corner((y + height / 2) / size[1])];
  stage.style.setProperty("--zoom", zoom);
  stage.style.setProperty("--x", percent(left));
  stage.style.setProperty("--y", percent(top));
  stage.classList.toggle("close", zoom > 1);
  regions.forEach(([x, y, width, height], k) => {
    const box = byId("boxes").children[k];
    box.style.left = percent((x / size[0] - left) * zoom);
    box.style.top = percent((y / size[1] - top) * zoom);
    box.style.width = percent((width / size[0]) * zoom);
    box.style.height = percent((height / size[1]) * zoom);
    // Small boxes lie on top, where they can be clicked.
    box.style.zIndex = Math.round(1000 * (1 - (width * height) / (size[0] * size[1])));
    press(box, k === focused);
    press(byId("regions").children[k], k === focused);
  });
}

function show(pair) {
  current?.removeAttribute("aria-current");
  current = pair;
  pair.setAttribute("aria-current", "true");
  const list = byId("pairs");
  const [item, frame] = [pair.getBoundingClientRect(), list.getBoundingClientRect()];
  list.scrollTop += Math.min(0, item.top - frame.top) + Math.max(0, item.bottom - frame.bottom);
  byId("previous").disabled = pair === listed()[0];
  byId("next").disabled = pair === listed().at(-1);
  byId("name").textContent = pair.querySelector(".name").textContent;
  byId("verdict").textContent = byId("verdict").dataset.verdict = pair.dataset.verdict;
  byId("notes").textContent = pair.dataset.notes;

  const pictures = pair.dataset.pictures.split(" ");
  byId("viewer").hidden = !pictures[0];
  ["reference", "image", "outline"].forEach((id, k) => {
    byId(id).hidden = !pictures[k];
    if (pictures[k]) byId(id).src = pictures[k];
  });
  [size, regions] = [JSON.parse(pair.dataset.size), JSON.parse(pair.dataset.regions)];
  byId("viewer").style.setProperty("--ratio", size[0] / size[1] || 1);
  byId("boxes").replaceChildren();
  byId("regions").replaceChildren();
  regions.forEach(([x, y, width, height, area, score], k) => {
    const toggle = () => focus(k === focused ? -1 : k);
    const title = `Region ${k + 1}: ${width}x${height} at ${x}, ${y}; score ${score}`;
    button(byId("boxes"), "", toggle).title = title;
    button(byId("regions"), `${k + 1}: ${area} px`, toggle).title = title;
  });
  focus(-1);
}

function move(step) {
  const pair = listed()[listed().indexOf(current) + step];
  if (pair) show(pair);
}

function addFilter(verdict, count) {
  return button(byId("filter"), `${verdict ?? "all"} ${count}`, (chosen) => {
    for (const other of byId("filter").children) press(other, other === chosen);
    for (const pair of pairs) pair.hidden = verdict !== null && pair.dataset.verdict !== verdict;
    show(current.hidden ? listed()[0] : current);
  });
}

const keys = {
  j: () => move(1),
  k: () => move(-1),
  ArrowDown: () => move(1),
  ArrowUp: () => move(-1),
  ArrowLeft: () => slide(Number(slider.value) - 5),
  ArrowRight: () => slide(Number(slider.value) + 5),
  n: () => focus(focused + 1),
  p: () => focus(focused < 0 ? regions.length - 1 : focused - 1),
  Escape: () => focus(-1),
  b: () => blink(!isPressed(byId("blink"))),
  o: toggleOutlines,
};

function start() {
  const counts = new Map();
  for (const pair of pairs) {
    counts.set(pair.dataset.verdict, (counts.get(pair.dataset.verdict) ?? 0) + 1);
    pair.onclick = () => {
      show(pair);
      byId("name").scrollIntoView({ block: "nearest" });
    };
  }
  press(addFilter(null, pairs.length), true);
  for (const [verdict, count] of counts) addFilter(verdict, count);
  for (const part of [document.querySelector("nav"), byId("previous"), byId("next")]) {
    part.hidden = pairs.length < 2;
  }
  byId("previous").onclick = keys.k;
  byId("next").onclick = keys.j;
  byId("blink").onclick = keys.b;
  byId("outlines").onclick = keys.o;
  slider.oninput = () => slide(slider.value);
  stage.onpointerdown = stage.onpointermove = (event) => {
    if (event.buttons !== 1 || event.target.closest("button")) return;
    const frame = stage.getBoundingClientRect();
    slide((100 * (event.clientX - frame.left)) / frame.width);
  };
  document.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(keys, event.key)) return;
    event.preventDefault();
    keys[event.key]();
  };
  slide(50);
  show(pairs[0]);
}

if (pairs.length > 0) start();
else document.querySelector("main").textContent = "There are no pairs.";
