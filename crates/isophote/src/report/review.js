"use strict";
const byId = (id) => document.getElementById(id);
const pairs = [...byId("pairs").children];
const [stage, other, slider, viewer] = ["stage", "other", "slider", "viewer"].map(byId);
const canvas = stage.firstElementChild;
const listed = () => pairs.filter((pair) => !pair.hidden);
const nameOf = (pair) => pair.querySelector(".name").textContent;
const isPressed = (button) => button.getAttribute("aria-pressed") === "true";
const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);
const percent = (share) => `${100 * share}%`;
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
let current, size, regions, focused, blinker, zoom, isAlone, wanted;

function button(parent, text, action) {
  const made = parent.appendChild(document.createElement("button"));
  made.textContent = text;
  made.onclick = () => action(made);
  return made;
}

// The slider spans the part of the picture that is in view.
function split(share) {
  const seen = Math.min(stage.clientWidth, canvas.offsetWidth);
  const place = share === 0 ? "0px" : `${stage.scrollLeft + share * seen}px`;
  stage.style.setProperty("--split", share === 1 ? "100%" : place);
}

// Shows the pair in the way that the buttons ask for.
function arrange() {
  const isBeside = isPressed(byId("beside")) && !isAlone;
  const blinks = isPressed(byId("blink")) && !isAlone;
  other.hidden = !isBeside;
  if (isBeside) byId("copy").src = byId("reference").src;
  slider.parentNode.hidden = isAlone;
  slider.style.visibility = isBeside ? "hidden" : "";
  byId("divider").hidden = isAlone || isBeside || blinks;
  clearInterval(blinker);
  let side = 1;
  split(isAlone || isBeside ? 0 : blinks ? side : slider.value / 100);
  if (blinks) blinker = setInterval(() => split((side = 1 - side)), 450);
}

function slide(value) {
  slider.value = value;
  press(byId("blink"), false);
  arrange();
}

function toggleMode(id) {
  const wasBeside = isPressed(byId("beside"));
  for (const mode of ["beside", "blink"]) press(byId(mode), mode === id && !isPressed(byId(id)));
  arrange();
  if (wasBeside !== isPressed(byId("beside"))) focus(focused);
}

function toggleOutlines() {
  byId("marks").hidden = isPressed(byId("outlines"));
  press(byId("outlines"), !byId("marks").hidden);
}

// The zoom that shows the whole picture, or of a tall one its whole width.
function fitting() {
  const [across, down] = [stage.clientWidth / size[0], stage.clientHeight / size[1]];
  return down < across / 2 && down < 1 ? Math.min(across, 1) : Math.min(across, down, 4);
}

function middle() {
  const seen = [Math.min(stage.clientWidth, canvas.offsetWidth), Math.min(stage.clientHeight, canvas.offsetHeight)];
  return [stage.scrollLeft, stage.scrollTop].map((start, axis) => (start + seen[axis] / 2) / zoom);
}

// Scales the pictures, and scrolls a point of them to the middle.
function view(factor, [x, y] = middle()) {
  if (viewer.hidden) return;
  zoom = clamp(factor, Math.min(0.05, fitting()), 32);
  viewer.style.setProperty("--width", `${Math.floor(size[0] * zoom)}px`);
  viewer.style.setProperty("--height", `${Math.floor(size[1] * zoom)}px`);
  viewer.classList.toggle("close", zoom > 1);
  byId("zoom").textContent = `${Math.round(100 * zoom)} %`;
  stage.scrollTo(x * zoom - stage.clientWidth / 2, y * zoom - stage.clientHeight / 2);
  other.scrollTo(stage.scrollLeft, stage.scrollTop);
  arrange();
}

// Zooms in on a region, or out if there is none of that index.
function focus(index) {
  const [x, y, width, height] = regions[index] ?? regions[focused] ?? regions[0] ?? [0, 0, 0, 0];
  focused = regions[index] ? index : -1;
  const close = Math.min(stage.clientWidth / (width + 80), stage.clientHeight / (height + 80), 4);
  const factor = focused < 0 ? fitting() : Math.max(close, fitting());
  view(factor, [x + width / 2, y + Math.min(height / 2, stage.clientHeight / factor / 3)]);
  for (const list of [byId("boxes"), byId("regions")]) {
    [...list.children].forEach((item, k) => press(item, k === focused));
  }
}

function showRegions() {
  byId("boxes").replaceChildren();
  byId("regions").replaceChildren();
  regions.forEach(([x, y, width, height, area, score], k) => {
    const toggle = () => focus(k === focused ? -1 : k);
    const box = button(byId("boxes"), "", toggle);
    box.title = `Region ${k + 1}: ${width}x${height} at ${x}, ${y}; score ${score}`;
    box.style.left = percent(x / size[0]);
    box.style.top = percent(y / size[1]);
    box.style.width = percent(width / size[0]);
    box.style.height = percent(height / size[1]);
    // Small boxes lie on top, where they can be clicked.
    box.style.zIndex = Math.round(1000 * (1 - (width * height) / (size[0] * size[1])));
    button(byId("regions"), `${k + 1}: ${area} px`, toggle).title = box.title;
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
  byId("name").textContent = nameOf(pair);
  byId("verdict").textContent = byId("verdict").dataset.verdict = pair.dataset.verdict;
  byId("notes").textContent = pair.dataset.notes;

  const pictures = pair.dataset.pictures.split(" ");
  viewer.hidden = !pictures[0];
  isAlone = pictures.length < 2;
  if (isAlone) pictures.unshift("");
  ["reference", "image", "outline"].forEach((id, k) => {
    byId(id).hidden = !pictures[k];
    if (pictures[k]) byId(id).src = pictures[k];
  });
  byId("beside").disabled = byId("blink").disabled = isAlone;
  [size, regions] = [JSON.parse(pair.dataset.size), JSON.parse(pair.dataset.regions)];
  showRegions();
  arrange();
  focus((focused = -1));
}

function move(step) {
  const pair = listed()[listed().indexOf(current) + step];
  if (pair) show(pair);
}

// Lists the pairs that have the wanted verdict, and every word of the search in their names.
function narrow() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  for (const pair of pairs) {
    const name = nameOf(pair).toLowerCase();
    const hasVerdict = !wanted || pair.dataset.verdict === wanted;
    pair.hidden = !hasVerdict || !words.every((word) => name.includes(word));
  }
  const first = listed()[0];
  byId("nothing").hidden = Boolean(first);
  if (first) show(current.hidden ? first : current);
}

function addFilter(verdict, count) {
  return button(byId("filter"), `${verdict ?? "all"} ${count}`, (chosen) => {
    for (const item of byId("filter").children) press(item, item === chosen);
    wanted = verdict;
    narrow();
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
  "+": () => view(zoom * 1.5),
  "=": () => view(zoom * 1.5),
  "-": () => view(zoom / 1.5),
  1: () => view(1),
  s: () => toggleMode("beside"),
  b: () => toggleMode("blink"),
  o: toggleOutlines,
  "/": () => byId("search").select(),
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
  const buttons = { previous: "k", next: "j", beside: "s", blink: "b", outlines: "o" };
  for (const [id, key] of Object.entries({ ...buttons, smaller: "-", larger: "+" })) {
    byId(id).onclick = keys[key];
  }
  byId("zoom").onclick = () => (zoom === 1 ? focus(-1) : view(1));
  byId("search").oninput = narrow;
  slider.oninput = () => slide(slider.value);
  canvas.onpointerdown = canvas.onpointermove = (event) => {
    if (event.buttons !== 1 || event.target.closest("button") || event.pointerType === "touch") return;
    const seen = Math.min(stage.clientWidth, canvas.offsetWidth);
    slide((100 * (event.clientX - stage.getBoundingClientRect().left)) / seen);
  };
  other.onscroll = () => stage.scrollTo(other.scrollLeft, other.scrollTop);
  stage.onscroll = () => {
    other.scrollTo(stage.scrollLeft, stage.scrollTop);
    if (!byId("divider").hidden) split(slider.value / 100);
  };
  window.onresize = () => focus(focused);
  document.onkeydown = (event) => {
    if (event.target === byId("search") && !["ArrowDown", "ArrowUp"].includes(event.key)) {
      if (event.key === "Enter") event.target.blur();
      return;
    }
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(keys, event.key)) return;
    event.preventDefault();
    keys[event.key]();
  };
  show(pairs[0]);
}

if (pairs.length > 0) start();
else document.querySelector("main").textContent = "There are no pairs.";
