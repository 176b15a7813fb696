// Which rows and clusters a query is about. Its words may come in any order and any ending.

const WAYS = ["high", "low", "varies"];
// A finer level is pointed to if its best cluster scores this much higher.
const BETTER = 0.2;

const wordsOf = text => text.normalize("NFKC").replace(/(\p{Ll})(\p{Lu})/gu, "$1 $2").toLowerCase()
  .match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
const stem = word => word.replace(/(?<=\p{L}{4})(ations?|als?|ing|ed|es|e|s|y|ies)$/u, "")
  .replace(/(?<=\p{L}{2})(\p{L})\1$/u, "$1");
const searchable = text => ` ${wordsOf(text).join(" ")} `;
const rowTexts = everyRow.map(i => searchable(points.text[i]));

// A number must be whole, and a word need only begin so. Some scripts have no spaces.
const has = (text, word) => text.includes(
  /^\d+$/.test(word) ? ` ${word} ` : /^[\p{sc=Latn}\d]+$/u.test(word) ? ` ${stem(word)}` : word);
const hasAll = (text, words) => words.length > 0 && words.every(word => has(text, word));

// A feature counts only if it goes the way that was asked for, and the more telling the better.
function byFeatures(c, words) {
  const ways = words.filter(word => WAYS.includes(word)), names = words.filter(w => !ways.includes(w));
  const fitting = c.features.filter(each => !ways.length || ways.includes(each.way));
  const named = fitting.filter(each => !names.length || names.some(w => has(searchable(each.name), w)));
  const isWhole = !names.length || hasAll(searchable(named.map(each => each.name).join(" ")), names);
  return named.length && isWhole ? 1 - c.features.indexOf(named[0]) / 10 : 0;
}

function byWords(c, words) {
  if (hasAll(searchable(c.features.length ? c.name ?? "" : c.title), words)) return 1;
  if (c.features.length) return byFeatures(c, words);
  return hasAll(searchable([c.template, ...c.words].join(" ")), words) ? 0.7 : 0;
}

// Each cluster's score: by its id, by its words, and by the share of its rows that match.
function scoresAt(at, query, rows) {
  const {clusters, of} = data.levels[at], words = wordsOf(query);
  const id = query.match(/^(?:cluster\s*|#)?(\d+)$/i)?.[1];
  const hits = clusters.map(() => 0), sizes = clusters.map(() => 1);
  rows.forEach(i => hits[of[i]]++);
  everyRow.forEach(i => sizes[of[i]] += points.x[i] !== null);
  return clusters.map((c, k) => 3 * (String(c.id) === id) + byWords(c, words) + hits[k] / sizes[k]);
}

function search() {
  const query = state.query.trim(), clusters = level().clusters;
  if (!query) return {rows: everyRow, clusters, finer: null};
  const words = wordsOf(query), row = query.match(/^(?:row\s*)?([\d,]+)$/i)?.[1].replaceAll(",", "");
  const ids = points.id.map(id => id.toLowerCase()), wanted = query.toLowerCase();
  const isIt = i => String(points.row[i]) === row || ids[i] == wanted;
  const isLike = i => !isIt(i) && (hasAll(rowTexts[i], words) || (!row && ids[i].includes(wanted)));
  const rows = [...everyRow.filter(isIt), ...everyRow.filter(isLike)];
  const all = data.levels.map((_, at) => scoresAt(at, query, rows)), own = all[state.level];
  let finer = null, best = Math.max(...own) + BETTER;
  all.forEach((scores, at) => {
    const top = Math.max(...scores);
    if (at <= state.level || top <= best) return;
    [finer, best] = [{at, cluster: data.levels[at].clusters[scores.indexOf(top)]}, top + BETTER];
  });
  const places = [...own.keys()].filter(k => own[k] > 0).sort((a, b) => own[b] - own[a]);
  return {rows, clusters: places.map(k => clusters[k]), finer};
}

function drawFound(found) {
  const counts = `${plural(found.clusters.length, "cluster")} and ${plural(found.rows.length, "listed row")} match. `;
  const {at, cluster} = found.finer ?? {};
  const hint = cluster ? button("finer", () => { state.level = at; show(cluster); },
    `Better among ${data.levels[at].clusters.length} clusters: ${cluster.title}`) : "";
  $("found").replaceChildren(...(state.query.trim() ? [counts, hint] : []));
}
