// The contents, the reader's choices, and small builders. Users' texts only ever become text nodes.
"use strict";

const $ = id => document.getElementById(id);
const data = JSON.parse($("contents").textContent), points = data.points;
const everyRow = points.row.map((_, i) => i);
// `picked` is a level and an id there. It stays as it is while the reader looks at other levels.
const state = {level: data.usual, picked: null, query: "", sort: "change", reversed: false};

const level = () => data.levels[state.level];
const clusterOf = i => level().clusters[level().of[i]];

function chosen() {
  const [at, id] = state.picked ?? [];
  const own = data.levels[at]?.clusters.find(c => c.id == id);
  return own ? level().clusters[own.across[state.level]] : null;
}

const number = value => Math.round(value).toLocaleString("en");
const plural = (count, thing) => `${number(count)} ${thing}${count == 1 ? "" : "s"}`;
const percent = share => 0 < share && share < 0.0005 ? "<0.1%"
  : `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
const example = c => typeof c.examples[0] == "number" ? `row ${c.examples[0]}` : c.examples[0] ?? "";
const rowName = i => `row ${points.row[i]}` + (points.id[i] ? ` · ${points.id[i]}` : "");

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

// Its id lets the focus find it again, after it has been drawn anew.
const button = (id, onclick, ...children) => make("button", {id, onclick}, ...children);
const dot = c => make("span", {className: "dot", style: `background: ${c.colour}`});
const badge = c => make("span", {className: `badge ${c.trend}`}, c.trend);
const quiet = text => make("span", {className: "quiet"}, text);
const clamped = (...children) => make("span", {className: "clamped"}, ...children);

// A long list shows a page at first, and more on request.
const PAGE = 20, lengths = {};
const paged = (name, items) => items.slice(0, lengths[name] ?? PAGE);

function more(name, items) {
  const shown = paged(name, items).length;
  if (shown == items.length) return [];
  const upTo = count => () => { lengths[name] = count; draw(); };
  return [make("p", {className: "more"}, quiet(`${number(shown)} of ${number(items.length)} `),
    button(`more-${name}`, upTo(shown + 2 * PAGE), "Show more"), " ",
    button(`all-${name}`, upTo(Infinity), "Show all"))];
}
