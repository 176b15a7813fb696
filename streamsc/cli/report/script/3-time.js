// Rows over time: the news, each cluster's bars, all of them together, and the events.

const ORDER = ["new", "growing", "fading", "steady"], CARDS = 6;
const hasTrends = data.periods.length > 1;
const byChange = (a, b) => ORDER.indexOf(a.trend) - ORDER.indexOf(b.trend) || b.rows - a.rows;

function bars(c, width, height) {
  const top = Math.max(...c.counts, 1);
  const rects = c.counts.flatMap((rows, at) => {
    const tall = Math.max(rows / top, 0.06), place = {x: at + 0.1, width: 0.8, y: 1 - tall, height: tall};
    const note = shape("title", {}, `${data.periods[at]}: ${plural(rows, "row")}`);
    return rows ? [shape("rect", {...place, fill: c.colour}, note)] : [];
  });
  const box = {viewBox: `0 0 ${c.counts.length} 1`, preserveAspectRatio: "none", width, height};
  return hasTrends ? shape("svg", {...box, class: "bars", "aria-hidden": true}, ...rects) : "";
}

const axis = () => make("div", {className: "axis"},
  make("span", {}, data.periods[0]), make("span", {}, data.periods.at(-1)));

function drawTrends(found) {
  $("over-time").hidden = !hasTrends;
  if (!hasTrends) return;
  const top = Math.max(...data.totals), below = data.totals.map(() => 0), rects = [];
  const own = chosen(), lit = new Set(own ? [own] : found.clusters);
  const clusters = [...level().clusters].sort((a, b) => lit.has(b) - lit.has(a) || byChange(a, b));
  const rest = {id: -1, title: "In no cluster", colour: "#8c959f", counts: level().rest};
  for (const c of [...clusters, rest]) {
    c.counts.forEach((rows, at) => {
      if (!rows) return;
      below[at] += rows;
      const place = {x: at + 0.06, width: 0.88, y: top - below[at], height: rows};
      const paint = {fill: c.colour, opacity: lit.has(c) || c == rest ? 1 : 0.2, "data-cluster": c.id};
      const note = shape("title", {}, `${c.title}\n${data.periods[at]}: ${plural(rows, "row")}`);
      const onclick = () => c == rest || show(c);
      rects.push(Object.assign(shape("rect", {...place, ...paint}, note), {onclick}));
    });
  }
  const box = {viewBox: `0 0 ${below.length} ${top}`, preserveAspectRatio: "none", class: "bars"};
  $("trends").replaceChildren(quiet(`Rows in each ${data.step}, up to ${number(top)}`),
    shape("svg", {...box, width: "100%", height: 220}, ...rects), axis());
}

function drawNews() {
  const changing = level().clusters.filter(c => c.trend != "steady").sort(byChange);
  const card = c => Object.assign(button(`news-${c.id}`, () => show(c),
    clamped(badge(c), " ", make("b", {}, c.title)), make("span", {}, c.story), bars(c, "100%", 30)),
  {className: "card", style: `border-left-color: ${c.colour}`});
  const others = changing.length - CARDS;
  $("news").replaceChildren(...changing.slice(0, CARDS).map(card),
    others > 0 ? quiet(`${number(others)} more have changed. The table has them first.`) : "");
}

function drawEvents() {
  const line = event => make("li", {}, clamped(quiet(event.time), " ", event.text));
  $("history").hidden = !data.events.length;
  $("events").replaceChildren(make("ul", {}, ...paged("events", data.events).map(line)),
    ...more("events", data.events));
}
