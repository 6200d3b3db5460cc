// The pieces that pages are made of. Text only ever enters the page as text nodes, never as markup.

const MAIN = ["overall", "inspection", "staffing", "qm"];
const PAGE_ROWS = 60;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...shown(children));
  return node;
}

const shown = (children) => children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

/** h("p.note", {title: "…"}, ...children); the attributes may be left out. */
function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  return fill(document.createElement(tag), { class: classes.join(" ") || null, ...attributes }, children);
}

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const number = (value, places = 3) =>
  value == null ? "–" : value.toLocaleString("en-US", { maximumFractionDigits: places });
const fixed = (value, places) => (value == null ? "–" : value.toFixed(places));
const hoursWords = (hours) => fixed(hours, 2);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const ordinal = (count) => count + ({ one: "st", two: "nd", few: "rd" }[new Intl.PluralRules("en-US", { type: "ordinal" }).select(count)] ?? "th");
const sentence = (text) => text[0].toUpperCase() + text.slice(1);
const signed = (value) => (value < 0 ? `−${-value}` : `+${value}`);

/** To the nearest whole. Rounding never makes all of most, nor none of some. */
function percent(part, whole) {
  if (!whole) return "–";
  const share = Math.round((100 * part) / whole);
  return share === 100 && part < whole ? "over 99%" : share === 0 && part > 0 ? "under 1%" : `${share}%`;
}

const monthName = (month, style = "long") =>
  new Date(`${month}-15T00:00Z`).toLocaleDateString("en-US", { month: style, year: "numeric", timeZone: "UTC" });
const dayName = (day, dateStyle = "long") => new Date(`${day}T00:00Z`).toLocaleDateString("en-US", { dateStyle, timeZone: "UTC" });

const addressOf = (path) => `#/${path.map(encodeURIComponent).join("/")}`;
const link = (text, ...path) => h("a", { href: addressOf(path) }, text);
const note = (...children) => h("p.note", ...children);
const callout = (text) => text && h("p.callout", text);
const heading = (title, ...lead) => [h("h1", title), h("p.lead", ...lead)];
const card = (title, about, ...children) => h("section.card", h("h2", title), about && note(about), children);
const tile = (label, value, ...notes) =>
  h("div.tile", h("div.label", label), h("div.value", value), shown(notes).map((text) => note(text)));

/** An item of `ol.steps`. */
const figure = (value, words) => h("li", h("b", value), words);

/** `ours` is our own star where it is another, with 0 for none. */
function stars(count, copied = false, fitted = false, ours = null) {
  const label = (count == null ? "not rated" : counted(count, "star")) + (ours != null ? `; ${oursWords(ours)}` : copied ? ", copied from CMS" : fitted ? ", by a rule fitted to CMS’s stars" : "");
  const glyphs = count == null ? "–" : [count, h("i", "★".repeat(count), h("span", "☆".repeat(5 - count)))];
  return h("span.stars", { role: "img", "aria-label": label, title: label }, glyphs, ours != null ? "≠" : count != null && (copied ? "†" : fitted ? "‡" : null));
}

const oursWords = (ours) => `our own calculation gives ${ours || "no star"}`;

function move(before, after) {
  const words = `${before ?? "none"} → ${after ?? "none"}`;
  if (before == null || after == null) return h("span.stars", words);
  return after > before ? h("span.good", `▲ ${words}`) : h("span.bad", `▼ ${words}`);
}

const homeCell = (home) => [
  homesByCcn.has(home.ccn) ? link(home.provider_name ?? home.ccn, "home", home.ccn) : home.provider_name,
  h("small", `${home.ccn} · ${shown([home.city, home.state]).join(", ")}`),
];

/**
 * Each column has a `title` and a `cell`. It may have CSS classes in `kind`, and a `sort` key, which falls at first unless it is `rising`.
 * On a phone, a table with a column of the kind `prose` gives each row a block, with the prose beneath its figures.
 * `order` is kept as the `title` and direction last sorted by. The result can `show` other rows, and give its `rows` in order.
 */
function table(columns, rows, { limit = Infinity, rowKind = () => "", order = {}, printsWhole = false } = {}) {
  if (!rows.length) return null;
  const used = shown(columns);
  const stacks = used.some((column) => column.kind === "prose");
  const body = h("tbody");
  const more = h("button.more", { click: showMore }, "Show more");
  const status = note();
  const heads = used.map((column) =>
    h(`th.${column.kind ?? ""}`, { scope: "col" }, column.sort ? h("button", { click: () => sortBy(column) }, column.title) : column.title),
  );

  function sortBy(column) {
    Object.assign(order, { title: column.title, rising: order.title === column.title ? !order.rising : Boolean(column.rising) });
    show(rows);
  }

  function show(wanted) {
    const column = used.find(({ title, sort }) => sort && title === order.title);
    heads.forEach((head, at) => (head.ariaSort = used[at] === column ? (order.rising ? "ascending" : "descending") : null));
    const compare = (a, b) => {
      const [x, y] = [column.sort(a), column.sort(b)];
      return (x == null) - (y == null) || ((x > y) - (x < y)) * (order.rising ? 1 : -1);
    };
    rows = column ? [...wanted].sort(compare) : wanted;
    draw();
  }

  /** The keyboard goes on from the first new row. */
  function showMore() {
    const firstNew = limit;
    draw((limit += 5 * PAGE_ROWS));
    body.rows[firstNew].querySelector("a")?.focus({ preventScroll: true });
  }

  function draw(count = limit) {
    const cells = (row) => used.map((column) => h(`td.${column.kind ?? ""}`, { "data-title": stacks ? column.title : null }, column.cell(row)));
    body.replaceChildren(...rows.slice(0, count).map((row) => h(`tr.${rowKind(row)}`, cells(row))));
    more.hidden = status.hidden = rows.length <= count;
    status.textContent = `The first ${number(count)} of ${number(rows.length)}.`;
  }

  show(rows);
  const printing = printsWhole ? { beforeprint: () => draw(Infinity), afterprint: () => draw() } : {};
  const listing = h(stacks ? "div.listing.stacks" : "div.listing", printing, h("div.scroll", h("table", h("thead", h("tr", heads)), body)), rows.length > limit && [status, more]);
  return Object.assign(listing, { show, rows: () => rows });
}

const numberColumn = (title, key, kind = "", places = 3) => ({ title, kind: `number.${kind}`, cell: (row) => number(row[key], places) });
const sorted = (column, sort, rising = true) => ({ ...column, sort, rising });

/** A choice that leads to another address, whose parts `path` gives. The page that is left keeps its own choice, for Back. */
function choice(label, options, chosen, path) {
  function change({ target }) {
    location.hash = addressOf(path(target.value));
    target.value = chosen;
  }
  return h("select", { "aria-label": label, change }, options.map(([value, text]) => h("option", { value, selected: value === chosen ? "" : null }, text)));
}

const lastOrders = {};
/** For a table that a `choice` draws anew: it starts in the order last chosen for it. */
const lastOrder = (name) => (lastOrders[name] = { ...lastOrders[name] });
