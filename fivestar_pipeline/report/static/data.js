// Unpacks the report's data: the index at the start, and a state's details when one of its homes is opened.

let facts, titles, index, homesByCcn;
const unpacked = new Map();

async function unpack(name) {
  const text = atob(document.getElementById(`part-${name}`).textContent);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

/** A table is a list for each column. This gives its rows: all, or one home's. */
function rowsOf(columns, ccn) {
  const names = Object.keys(columns);
  const rows = [];
  columns[names[0]].forEach((_, at) => {
    if (ccn && columns.ccn[at] !== ccn) return;
    const row = {};
    for (const name of names) row[name] = columns[name][at];
    rows.push(row);
  });
  return rows;
}

const tablesOf = (part, ccn) =>
  Object.fromEntries(Object.entries(part.tables).map(([name, columns]) => [name, rowsOf(columns, ccn)]));

async function loadIndex() {
  const part = await unpack("index");
  [facts, titles, index] = [part.facts, part.facts.titles, tablesOf(part)];
  homesByCcn = new Map(index.homes.map((home) => [home.ccn, home]));
}

async function loadWorking(home) {
  if (!unpacked.has(home.state)) unpacked.set(home.state, unpack(home.state));
  return tablesOf(await unpacked.get(home.state), home.ccn);
}

function grouped(rows, key) {
  const groups = new Map();
  for (const row of rows) groups.get(row[key])?.push(row) ?? groups.set(row[key], [row]);
  return groups;
}

/** How many homes have 1 to 5 stars. */
function starCounts(homes, rating) {
  const counts = [0, 0, 0, 0, 0];
  for (const home of homes) if (home[rating]) counts[home[rating] - 1]++;
  return counts;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);

function meanStars(homes, rating) {
  const counts = starCounts(homes, rating);
  return sum(counts) ? sum(counts.map((count, at) => count * (at + 1))) / sum(counts) : null;
}
