// The map. Dots and labels are both placed in percent, so they stay together on paper too.

const plot = $("dots"), view = {zoom: 1, x: 0.5, y: 0.5}, FILL = 0.9;
const mapped = everyRow.filter(i => points.x[i] !== null);
const circles = mapped.map(() => plot.appendChild(shape("circle", {})));
const onMap = (x, y) => [x - view.x, y - view.y].map(offset => 0.5 + FILL * view.zoom * offset);
const inPixels = (x, y) => onMap(x, y).map((part, k) => part * (k ? plot.clientHeight : plot.clientWidth));
let onView = null; // what the search last found

function drawMap(found = onView) {
  onView = found;
  const own = chosen(), clusters = new Set(found.clusters), rows = new Set(found.rows);
  const radius = Math.min(Math.max(120 * Math.sqrt(view.zoom / mapped.length), 2.6), 7);
  mapped.forEach((i, at) => {
    const c = clusterOf(i), [x, y] = onMap(points.x[i], points.y[i]);
    const isLit = own ? c == own : rows.size ? rows.has(i) : clusters.has(c);
    const look = {cx: `${100 * x}%`, cy: `${100 * y}%`, r: radius, fill: c.colour, opacity: isLit ? 0.85 : 0.15};
    for (const name in look) circles[at].setAttribute(name, look[name]);
  });
  drawLabels([...new Set([own, ...[...clusters].sort(byChange)])].filter(c => c?.middle), own);
}

// Each goes above or below its cluster's middle, or is left out until there is room.
function drawLabels(clusters, own) {
  const rank = c => c == own ? 2 : c.share > 0.05 ? 1 : 0, taken = [];
  clusters.sort((a, b) => rank(b) - rank(a));
  const labels = clusters.map(c => Object.assign(button(`label-${c.id}`, () => show(c), c.title),
    {tabIndex: -1, title: c.title, style: `border-color: ${c.colour}; opacity: ${own && c != own ? 0.6 : 1}`}));
  $("labels").replaceChildren(...labels);
  const sizes = labels.map(label => [label.offsetWidth, label.offsetHeight]);
  const {clientWidth: width, clientHeight: height} = plot;
  clusters.forEach((c, at) => {
    const [x, y] = inPixels(...c.middle), [w, h] = sizes[at];
    const left = Math.max(Math.min(x - w / 2, width - w), 0);
    const isFree = top => top >= 0 && top + h <= height
      && taken.every(b => left > b[2] + 2 || left + w < b[0] - 2 || top > b[3] + 2 || top + h < b[1] - 2);
    const top = [y - h - 8, y + 8].find(isFree);
    if (top === undefined || x < 0 || x > width) return labels[at].remove();
    taken.push([left, top, left + w, top + h]);
    const translate = `${left - x}px ${top - y}px`;
    Object.assign(labels[at].style, {left: `${100 * x / width}%`, top: `${100 * y / height}%`, translate});
  });
}

function moveMapTo(c) {
  const zoom = c?.middle ? Math.min(Math.max(0.3 / c.reach, 1), 4) : 1, [x, y] = c?.middle ?? [0.5, 0.5];
  Object.assign(view, {zoom, x, y});
}

function pointAt(event) {
  const box = plot.getBoundingClientRect();
  let best = null, least = 14;
  for (const i of mapped) {
    const [x, y] = onMap(points.x[i], points.y[i]);
    const distance = Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY);
    if (distance < least) [best, least] = [i, distance];
  }
  return best;
}

function drawTip(i) {
  const tip = Object.assign($("tip"), {hidden: i === null});
  if (i === null) return;
  tip.replaceChildren(make("b", {}, clusterOf(i).title), `\n${rowName(i)}\n${points.text[i]}`);
  const [x, y] = inPixels(points.x[i], points.y[i]);
  tip.style.left = tip.style.top = 0;
  tip.style.top = `${y > plot.clientHeight / 2 ? y - tip.offsetHeight - 10 : y + 10}px`;
  tip.style.left = `${Math.max(Math.min(x, plot.clientWidth - tip.offsetWidth), 0)}px`;
}

// By a factor, keeping still the place that is so many pixels from the middle.
function zoom(factor, dx = 0, dy = 0) {
  const next = Math.min(Math.max(view.zoom * factor, 1), 64), change = (1 / view.zoom - 1 / next) / FILL;
  view.x += dx / plot.clientWidth * change;
  view.y += dy / plot.clientHeight * change;
  Object.assign(view, next == 1 ? {x: 0.5, y: 0.5} : {}, {zoom: next});
  drawMap();
}

function zoomAt(event, factor) {
  const box = plot.getBoundingClientRect();
  zoom(factor, event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2);
}

let dragged = 0;
plot.onpointerdown = () => { dragged = 0; };
plot.onpointerleave = () => drawTip(null);
plot.onpointermove = event => {
  drawTip(event.buttons ? null : pointAt(event));
  if (!event.buttons) return;
  dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
  view.x -= event.movementX / plot.clientWidth / FILL / view.zoom;
  view.y -= event.movementY / plot.clientHeight / FILL / view.zoom;
  drawMap();
};
plot.onclick = event => {
  const i = pointAt(event);
  if (dragged < 5) i === null ? clear() : show(clusterOf(i));
};
plot.onwheel = event => {
  if (!event.ctrlKey) return; // the page scrolls
  event.preventDefault();
  zoomAt(event, event.deltaY < 0 ? 1.2 : 1 / 1.2);
};
$("closer").onclick = () => zoom(1.6);
$("farther").onclick = () => zoom(1 / 1.6);
$("whole").onclick = () => zoom(0);
