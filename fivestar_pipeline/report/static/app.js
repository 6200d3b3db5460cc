// Shows the page that the address names, such as #/home/015009.

const PAGES = new Map(
  Object.entries({ "": overviewPage, group: groupPage, state: statePage, chain: chainPage, chains: chainsPage, movers: moversPage, compare: comparePage, agreement: agreementPage, search: searchPage, home: homePage }),
);
const main = document.querySelector("main");
const search = document.querySelector("input[type=search]");
const reportTitle = document.title;
const KEPT_PAGES = 30;
/** The pages that were left, by their entry in the browser's history. Back shows the very elements, so no page has to remember anything. */
const keptPages = new Map();
let shownEntry;

function route() {
  try {
    return location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return ["?"];
  }
}

function keepPage() {
  keptPages.delete(shownEntry);
  keptPages.set(shownEntry, { content: [...main.children], focused: document.activeElement, top: scrollY });
  if (keptPages.size > KEPT_PAGES) keptPages.delete(keptPages.keys().next().value);
}

async function show(isNewSearch = false) {
  keepPage();
  if (history.state == null) history.replaceState(Math.random(), "");
  const [entry, address] = [history.state, location.hash];
  const [name = "", ...rest] = route();
  const kept = !isNewSearch && keptPages.get(entry);
  const content = kept ? kept.content : PAGES.has(name) ? await PAGES.get(name)(...rest) : notFound("The report has no such page.");
  if (entry !== history.state || address !== location.hash) return;
  const chosen = !kept && document.activeElement.matches("select") && document.activeElement.ariaLabel;
  const top = scrollY;
  shownEntry = entry;
  main.replaceChildren(...shown([content]));
  main.dataset.page = name;
  document.title = name ? `${main.querySelector("h1").textContent} · ${reportTitle}` : reportTitle;
  for (const item of document.querySelectorAll("nav a")) item.ariaCurrent = item.hash === `#/${name}` ? "page" : null;
  const filter = main.querySelector(`select[aria-label="${chosen}"]`);
  if (!isNewSearch) {
    search.value = name === "search" ? (rest[0] ?? "") : "";
    (main.contains(kept?.focused) ? kept.focused : (filter ?? main)).focus({ preventScroll: true });
  }
  scrollTo(0, kept ? kept.top : filter ? top : 0);
}

function listen() {
  history.scrollRestoration = "manual";
  addEventListener("popstate", () => show());
  for (const name of ["beforeprint", "afterprint"]) {
    addEventListener(name, () => main.querySelectorAll(".listing").forEach((listing) => listing.dispatchEvent(new Event(name))));
  }
  search.addEventListener("input", () => {
    const address = `#/search/${encodeURIComponent(search.value)}`;
    // One search is one step back, however many letters it took.
    if (route()[0] === "search") history.replaceState(history.state, "", address);
    else history.pushState(null, "", address);
    show(true);
  });
  search.form.addEventListener("submit", (event) => {
    event.preventDefault();
    const homes = matches(search.value);
    if (homes.length === 1) location.hash = `#/home/${homes[0].ccn}`;
  });
}

try {
  await loadIndex();
  listen();
  await show();
} catch (error) {
  main.replaceChildren(...heading("The report could not be opened", `It needs a browser from 2023 or later, and the whole file. (${error})`));
  throw error;
}
