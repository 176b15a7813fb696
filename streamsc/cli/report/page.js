// Draws the report from its contents. Users' texts only ever become text nodes.
"use strict";

const $ = id => document.getElementById(id);
const data = JSON.parse($("contents").textContent), points = data.points;
const ORDER = ["new", "growing", "fading", "steady"], CARDS = 8, LISTED = 40, MARGIN = 28;
const state = {level: data.usual, chosen: null, query: "", zoom: 1, x: 0.5, y: 0.5};
const hasTrends = data.periods.length > 1;
const searchable = points.row.map((_, i) => fold(`${points.id[i]} ${points.text[i]}`));

function fold(text) { return text.normalize("NFKC").toLowerCase(); }
const level = () => data.levels[state.level];
const clusterOf = i => level().clusters[level().of[i]];
const number = value => Math.round(value).toLocaleString("en");
const rowCount = value => `${number(value)} row${Math.round(value) == 1 ? "" : "s"}`;
const percent = share => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
const title = c => c.title;
const example = c => typeof c.examples[0] == "number" ? `row ${c.examples[0]}` : c.examples[0] ?? "";
const rowName = i => `row ${points.row[i]}` + (points.id[i] ? ` · ${points.id[i]}` : "");
const shareOf = c => c.rows / (level().clusters.reduce((sum, each) => sum + each.rows, 0) || 1);
const ranked = () => [...level().clusters].sort(
  (a, b) => ORDER.indexOf(a.trend) - ORDER.indexOf(b.trend) || b.rows - a.rows);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const dot = c => make("span", {className: "dot", style: `background: ${c.colour}`});
const badge = c => make("span", {className: `badge ${c.trend}`}, c.trend);
const quiet = text => make("span", {className: "quiet"}, text);
const change = c => c.shares ? `from ${percent(c.shares[0])} to ${percent(c.shares[1])} of the rows` : "";

// What the search and the choice pick out

const described = c => fold([c.name, c.template, ...c.words].join(" ")).includes(state.query);
const matches = i => searchable[i].includes(state.query);

function highlights() {
  const all = points.row.map((_, i) => i);
  if (!state.query) return {rows: all, clusters: new Set(level().clusters)};
  const rows = all.filter(matches), named = level().clusters.filter(described);
  const clusters = new Set([...named, ...rows.map(clusterOf)]);
  return {rows: rows.length ? rows : all.filter(i => clusters.has(clusterOf(i))), clusters};
}

function choose(cluster) {
  state.chosen = state.chosen == cluster ? null : cluster;
  draw();
}

function show(cluster) {
  state.chosen = cluster;
  draw();
  $("explorer").scrollIntoView({block: "nearest"});
}

// Trends

function bars(c, width, height) {
  const shares = c.counts.map((rows, at) => rows / data.totals[at]), top = Math.max(...shares, 1e-9);
  const rects = shares.map((share, at) => shape("rect",
    {x: at + 0.1, width: 0.8, y: 1 - share / top, height: share / top, fill: c.colour},
    shape("title", {}, `${data.periods[at]}: ${rowCount(c.counts[at])}, ${percent(share)}`)));
  const box = {viewBox: `0 0 ${shares.length} 1`, preserveAspectRatio: "none", width, height};
  return hasTrends ? shape("svg", box, ...rects) : "";
}

const axis = () => make("div", {className: "axis"},
  make("span", {}, data.periods[0]), make("span", {}, data.periods.at(-1)));

function drawTrends(lit) {
  $("over-time").hidden = !hasTrends;
  if (!hasTrends) return;
  const top = Math.max(...data.totals), below = data.totals.map(() => 0), rects = [];
  const first = c => state.chosen ? c == state.chosen : lit.clusters.has(c);
  for (const c of ranked().sort((a, b) => first(b) - first(a))) {
    c.counts.forEach((rows, at) => {
      if (!rows) return;
      below[at] += rows;
      const place = {x: at + 0.06, width: 0.88, y: top - below[at], height: rows};
      const paint = {fill: c.colour, opacity: first(c) ? 1 : 0.15, "data-cluster": c.id};
      const note = shape("title", {}, `${title(c)}\n${data.periods[at]}: ${rowCount(rows)}`);
      rects.push(Object.assign(shape("rect", {...place, ...paint}, note), {onclick: () => choose(c)}));
    });
  }
  const box = {viewBox: `0 0 ${below.length} ${top}`, preserveAspectRatio: "none"};
  const each = data.by == "rows" ? "in each stretch of the stream" : `each ${data.by}`;
  $("trends").replaceChildren(quiet(`Rows ${each}, up to ${number(top)}`),
    shape("svg", {...box, width: "100%", height: 220}, ...rects), axis());
}

function drawNews() {
  const changing = ranked().filter(c => c.trend != "steady").slice(0, CARDS);
  $("news").replaceChildren(...changing.map(c => make("button",
    {className: "card", style: `border-left-color: ${c.colour}`, onclick: () => show(c)},
    make("span", {}, badge(c), " ", make("b", {}, title(c))),
    quiet(change(c) || rowCount(c.rows)), bars(c, "100%", 30), quiet(example(c)))));
}

// The panel and the table

const rowItem = i => make("li", {}, make("button", {onclick: () => show(clusterOf(i))},
  dot(clusterOf(i)), points.text[i], " ", quiet(rowName(i))));

function drawPanel(lit) {
  const c = state.chosen, list = items => make("ul", {}, ...items.slice(0, LISTED));
  if (c) {
    const own = lit.rows.filter(i => clusterOf(i) == c);
    const typical = i => c.examples.includes(points.text[i] || points.row[i]);
    const absent = c.examples.filter(text => typeof text == "string" && !state.query
      && !own.some(i => points.text[i] == text));
    own.sort((i, j) => typical(j) - typical(i));
    $("panel").replaceChildren(make("h3", {}, dot(c), title(c)),
      make("p", {}, `Cluster ${c.id} · ${rowCount(c.rows)} · ${percent(shareOf(c))}`),
      make("p", {}, ...c.words.map(word => make("span", {className: "word"}, word))),
      ...(hasTrends ? [make("p", {}, badge(c), " ", quiet(change(c) || "its share of the rows")),
        bars(c, "100%", 70), axis()] : []),
      list([...absent.map(text => make("li", {}, dot(c), text)), ...own.map(rowItem)]));
  } else if (state.query) {
    $("panel").replaceChildren(make("h3", {}, "Rows that match"), list(lit.rows.map(rowItem)));
  } else {
    const largest = [...level().clusters].sort((a, b) => b.rows - a.rows);
    $("panel").replaceChildren(make("h3", {}, "Largest clusters"),
      quiet("Click one for its words, rows and trend."),
      list(largest.map(each => make("li", {}, make("button", {onclick: () => show(each)},
        dot(each), title(each), " ", quiet(percent(shareOf(each))))))));
  }
}

function drawTable(lit) {
  const cell = (...children) => make("td", {}, ...children);
  const figure = text => make("td", {className: "number"}, text);
  const line = c => make("tr",
    {tabIndex: 0, className: c == state.chosen ? "chosen" : "", onclick: () => show(c),
      onkeydown: event => { if (event.key == "Enter") show(c); }},
    cell(dot(c), String(c.id)),
    cell(make("b", {}, title(c)), make("br"), quiet(c.words.slice(c.name ? 0 : 3).join(", "))),
    figure(number(c.rows)), figure(percent(shareOf(c))),
    cell(make("div", {}, bars(c, 90, 20), hasTrends ? badge(c) : "")), cell(example(c)));
  $("clusters").tBodies[0].replaceChildren(...ranked().filter(c => lit.clusters.has(c)).map(line));
}

// The map

const canvas = document.querySelector("canvas");
const extent = () => [canvas.clientWidth - 2 * MARGIN, canvas.clientHeight - 2 * MARGIN];

function onScreen(x, y) {
  const [width, height] = extent();
  return [MARGIN + width * (0.5 + (x - state.x) * state.zoom),
    MARGIN + height * (0.5 + (y - state.y) * state.zoom)];
}

function drawMap(lit = highlights()) {
  const pen = canvas.getContext("2d"), scale = devicePixelRatio, bright = new Set(lit.rows);
  Object.assign(canvas, {width: canvas.clientWidth * scale, height: canvas.clientHeight * scale});
  pen.scale(scale, scale);
  const radius = Math.min(Math.max(120 * Math.sqrt(state.zoom / points.row.length), 2.6), 7);
  points.row.forEach((_, i) => {
    const c = clusterOf(i), on = bright.has(i) && (!state.chosen || c == state.chosen);
    Object.assign(pen, {fillStyle: c.colour, globalAlpha: on ? 0.85 : 0.1});
    pen.beginPath();
    pen.arc(...onScreen(points.x[i], points.y[i]), radius, 0, 2 * Math.PI);
    pen.fill();
  });
  drawLabels(ranked().filter(c => lit.clusters.has(c)), radius + 2);
}

// Each label goes above or below its cluster's middle, or is left out until there is room.
// It keeps clear of a cluster that is small enough to be hidden by it.
function drawLabels(clusters, radius) {
  const rank = c => c == state.chosen ? 2 : shareOf(c) > 0.05 ? 1 : 0;
  clusters.sort((a, b) => rank(b) - rank(a));
  const labels = clusters.map(c => make("button", {onclick: () => choose(c), title: title(c),
    style: `border-color: ${c.colour}; opacity: ${state.chosen && c != state.chosen ? 0.5 : 1}`}, title(c)));
  $("labels").replaceChildren(...labels);
  const sizes = labels.map(label => [label.offsetWidth, label.offsetHeight]), taken = [];
  clusters.forEach((c, at) => {
    const [x, y] = onScreen(...c.middle), [w, h] = sizes[at];
    const left = Math.max(Math.min(x - w / 2, canvas.clientWidth - w), 0);
    const clear = radius + Math.min(c.reach * extent()[1] * state.zoom, 18);
    const top = [y - h - clear, y + clear, y - h - radius, y + radius].find(t => t >= 0 && t + h <= canvas.clientHeight
      && taken.every(b => left > b[2] + 2 || left + w < b[0] - 2 || t > b[3] + 2 || t + h < b[1] - 2));
    if (top === undefined || x < 0 || x > canvas.clientWidth) return labels[at].remove();
    taken.push([left, top, left + w, top + h]);
    labels[at].style.transform = `translate(${Math.round(left)}px, ${Math.round(top)}px)`;
  });
}

function pointAt(event) {
  let best = null, least = 14;
  const box = canvas.getBoundingClientRect();
  points.row.forEach((_, i) => {
    const [x, y] = onScreen(points.x[i], points.y[i]);
    const distance = Math.hypot(box.left + x - event.clientX, box.top + y - event.clientY);
    if (distance < least) [best, least] = [i, distance];
  });
  return best;
}

function drawTip(i) {
  const tip = Object.assign($("tip"), {hidden: i === null});
  if (i === null) return;
  tip.replaceChildren(make("b", {}, title(clusterOf(i))), `\n${rowName(i)}\n${points.text[i]}`);
  const [x, y] = onScreen(points.x[i], points.y[i]);
  tip.style.left = tip.style.top = 0;
  const above = y > canvas.clientHeight / 2;
  tip.style.top = `${above ? y - tip.offsetHeight - 10 : y + 10}px`;
  tip.style.left = `${Math.max(Math.min(x, canvas.clientWidth - tip.offsetWidth), 0)}px`;
}

// By a factor, keeping still the place that is so many pixels from the middle.
function zoom(factor, dx = 0, dy = 0) {
  const [width, height] = extent(), next = Math.min(Math.max(state.zoom * factor, 1), 64);
  state.x += dx / width * (1 / state.zoom - 1 / next);
  state.y += dy / height * (1 / state.zoom - 1 / next);
  Object.assign(state, next == 1 ? {x: 0.5, y: 0.5} : {}, {zoom: next});
  drawMap();
}

const zoomAt = (event, factor) =>
  zoom(factor, event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);

let dragged = 0;
canvas.onpointerdown = () => { dragged = 0; };
canvas.onpointerleave = () => drawTip(null);
canvas.onpointermove = event => {
  drawTip(event.buttons ? null : pointAt(event));
  if (!event.buttons) return;
  const [width, height] = extent();
  dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
  state.x -= event.movementX / width / state.zoom;
  state.y -= event.movementY / height / state.zoom;
  drawMap();
};
canvas.onclick = event => {
  const i = pointAt(event);
  if (dragged < 5) choose(i === null ? null : clusterOf(i));
};
canvas.ondblclick = event => zoomAt(event, 2);
canvas.onwheel = event => {
  if (!event.ctrlKey && state.zoom == 1) return; // the page scrolls, until the reader has zoomed
  event.preventDefault();
  zoomAt(event, event.deltaY < 0 ? 1.2 : 1 / 1.2);
};
$("closer").onclick = () => zoom(1.6);
$("farther").onclick = () => zoom(1 / 1.6);
$("whole").onclick = () => zoom(0);

// All of it

const switches = data.levels.map((each, at) => make("button",
  {onclick: () => { Object.assign(state, {level: at, chosen: null}); draw(); }},
  String(each.clusters.length)));

function draw() {
  const lit = highlights();
  switches.forEach((button, at) => button.setAttribute("aria-pressed", at == state.level));
  $("found").textContent = state.query
    && `${number(lit.rows.length)} of the map's rows, in ${lit.clusters.size} of the clusters`;
  for (const part of [drawNews, drawMap, drawPanel, drawTrends, drawTable]) part(lit);
}

$("levels").append(...switches);
$("search").oninput = event => {
  Object.assign(state, {query: fold(event.target.value.trim()), chosen: null});
  draw();
};
onresize = () => drawMap();
draw();
