// The table of clusters, which is also the key to the colours.

const SORTS = {
  change: byChange,
  size: (a, b) => b.rows - a.rows,
  first: (a, b) => b.first_order - a.first_order,
};

function drawTable(found) {
  const clusters = [...found.clusters], own = chosen();
  if (state.sort) clusters.sort(SORTS[state.sort]);
  if (state.reversed) clusters.reverse();
  const cell = (className, ...children) => make("td", {className}, ...children);
  const line = c => make("tr", {className: c == own ? "chosen" : ""},
    cell("id", dot(c), String(c.id)),
    cell("title", button(`line-${c.id}`, () => show(c), clamped(c.title))),
    cell("number", number(c.rows), make("br"), quiet(percent(c.share))),
    cell("first", c.first),
    cell("trend", bars(c, 90, 20), hasTrends ? badge(c) : ""),
    cell("example", clamped(example(c))));
  $("clusters").tBodies[0].replaceChildren(...paged("clusters", clusters).map(line));
  $("more-lines").replaceChildren(...more("clusters", clusters));
  for (const name in SORTS) {
    const way = state.reversed ? "ascending" : "descending";
    $(`sort-${name}`).parentElement.setAttribute("aria-sort", name == state.sort ? way : "none");
  }
}

for (const name in SORTS) {
  $(`sort-${name}`).onclick = () => {
    Object.assign(state, {sort: name, reversed: name == state.sort && !state.reversed});
    draw();
  };
}
