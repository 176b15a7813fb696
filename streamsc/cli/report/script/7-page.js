// All of it together: choosing, the focus, and the address that keeps the choices through a reload.

let cameFrom = null; // the id of the button that chose the cluster

function show(c) {
  const from = document.activeElement.id;
  state.picked = [state.level, c.id];
  delete lengths.rows;
  moveMapTo(c);
  draw();
  cameFrom = from == "panel" ? cameFrom : from;
  $("panel").scrollTop = 0;
  $("panel").focus({preventScroll: true});
  $("explorer").scrollIntoView({block: "nearest"});
}

function clear() {
  state.picked = null;
  moveMapTo(null);
  draw();
  $(cameFrom)?.focus();
  cameFrom = null;
}

const switches = data.levels.map((each, at) => button(`level-${at}`, () => {
  state.level = at;
  moveMapTo(chosen());
  draw();
}, String(each.clusters.length)));

function draw() {
  const found = search(), focused = document.activeElement, home = focused.closest("[tabindex]");
  switches.forEach((each, at) => each.setAttribute("aria-pressed", at == state.level));
  for (const part of [drawFound, drawNews, drawMap, drawPanel, drawTrends, drawTable, drawEvents]) part(found);
  if (!focused.isConnected) ($(focused.id) ?? home)?.focus({preventScroll: true});
  const choices = new URLSearchParams({level: state.level, cluster: state.picked?.join(".") ?? "", q: state.query});
  history.replaceState(null, "", `#${choices}`);
}

function ask(query) {
  Object.assign(state, {query, sort: query.trim() ? null : "change", reversed: false});
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1)), at = Number(given.get("level") ?? data.usual);
  state.level = data.levels[at] ? at : data.usual;
  state.picked = given.get("cluster") ? given.get("cluster").split(".").map(Number) : null;
  ask($("search").value = given.get("q") ?? "");
  moveMapTo(chosen());
  draw();
}

$("levels").append(...switches);
$("levels").hidden = switches.length == 1;
$("search").oninput = event => {
  ask(event.target.value);
  state.picked = null;
  moveMapTo(null);
  draw();
};
onkeydown = event => { if (event.key == "Escape" && state.picked) clear(); };
onresize = () => drawMap();
// On paper the table is the key, so it has every cluster.
onbeforeprint = () => { lengths.clusters = Infinity; moveMapTo(null); draw(); };
matchMedia("print").onchange = () => drawMap();
onhashchange = readAddress;
readAddress();
