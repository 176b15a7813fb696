// Beside the map: the chosen cluster, or else what the search found, or else the largest clusters.

const list = (name, items, item) =>
  [make("ul", {}, ...paged(name, items).map(each => make("li", {}, item(each)))), ...more(name, items)];
const rowText = i => [dot(clusterOf(i)), points.text[i], " ", quiet(rowName(i))];
const rowItem = i => button(`row-${i}`, () => show(clusterOf(i)), ...rowText(i));
const clusterItem = c => button(`item-${c.id}`, () => show(c), dot(c), c.title, " ", quiet(percent(c.share)));

function featureTable(c) {
  const line = (tag, ...cells) => make("tr", {}, ...cells.map(
    (text, at) => make(tag, {className: at ? "number" : ""}, text)));
  return make("table", {id: "features"}, line("th", "Feature", "Here", "Others"),
    ...c.features.map(each => line("td", `${each.name} ${each.way}`, each.here, each.others)));
}

function aboutCluster(c, found) {
  const own = found.rows.filter(i => clusterOf(i) == c && points.x[i] !== null);
  const typical = i => c.examples.includes(points.text[i] || points.row[i]);
  const absent = c.examples.filter(text => typeof text == "string" && !own.some(i => points.text[i] == text));
  const items = [...(state.query ? [] : absent), ...own.sort((i, j) => typical(j) - typical(i))];
  const words = make("p", {}, ...c.words.map(word => make("span", {className: "word"}, word)));
  return [make("h3", {}, dot(c), c.title),
    make("p", {}, `Cluster ${c.id} · `, badge(c), " ", button("clear", clear, "Close")),
    make("p", {}, c.story), c.features.length ? featureTable(c) : words,
    ...(hasTrends ? [make("p", {}, c.held), bars(c, "100%", 60), axis()] : []),
    ...list("rows", items, each => make("span", {}, ...(typeof each == "string" ? [dot(c), each] : rowText(each))))];
}

function aboutSearch(found) {
  if (!found.clusters.length) return [make("h3", {}, "Nothing matches")];
  return [make("h3", {}, "Best matches"), make("ul", {}, ...found.clusters.slice(0, 5).map(
    c => make("li", {}, clusterItem(c)))),
  ...(found.rows.length ? [make("h3", {}, "Rows"), ...list("rows", found.rows, rowItem)] : [])];
}

function drawPanel(found) {
  const c = chosen(), largest = [...level().clusters].sort(SORTS.size);
  $("panel").replaceChildren(...(c ? aboutCluster(c, found) : state.query.trim() ? aboutSearch(found)
    : [make("h3", {}, "Largest clusters"), ...list("largest", largest, clusterItem)]));
}
