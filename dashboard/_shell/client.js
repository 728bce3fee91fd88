// The browser's half of a session: it shows the server's HTML, puts each figure in its slot, keeps the address in
// step, and reports clicks. It also does the polling, so a hidden or closed tab costs the server nothing.

const POLL_MS = 2000;
const SILENCE_MS = 20000;
const TOAST_MS = 7000;
const app = document.getElementById("app");
const lostBanner = document.getElementById("lost");

export function render({ model }) {
  let serial = 0;
  let lastHeard = Date.now();
  let closed = false;
  let mounting = Promise.resolve();
  const views = new Map();

  const send = (type, detail = {}) => model.send_msg({ type, ...detail });

  // Asks for the view in the address. With `keep`, figures are updated in place and so keep their zoom.
  function request(keep) {
    app.setAttribute("aria-busy", "true");
    send("go", { query: location.search, theme: preferredTheme(), keep, serial: ++serial });
  }

  function go(query, { keep = false, replace = false } = {}) {
    history[replace ? "replaceState" : "pushState"](null, "", query);
    request(keep);
  }

  // Each figure is a layout root of its own. As Panel's children they would all be laid out again for any one of them.
  async function mountFigures() {
    for (const [name, id] of model.page.figures) {
      const slot = app.querySelector(`[data-plot="${CSS.escape(name)}"]`);
      const figure = model.document.get_model_by_id(id);
      if (!slot || !figure) continue;
      if (views.has(id)) {
        if (views.get(id).el.parentNode !== slot) slot.replaceChildren(views.get(id).el);
        continue;
      }
      wrapLegend(figure, slot.clientWidth);
      const view = await Bokeh.index.build_view(figure);
      views.set(id, view);
      view.build(slot);
      removeOldFigures();
      await new Promise((resume) => setTimeout(resume));
    }
  }

  function removeOldFigures() {
    const wanted = new Set(model.page.figures.map(([, id]) => id));
    for (const [id, view] of views) if (!wanted.has(id) && views.delete(id)) view.remove();
  }

  function show() {
    removeOldFigures();
    const { html, title, query, theme, answers } = model.page;
    if (answers !== serial) return;
    const template = document.createElement("template");
    template.innerHTML = html;
    const before = app.querySelector("main")?.id;
    morphChildren(app, template.content);
    if (app.querySelector("main").id !== before) scrollTo(0, 0);
    document.title = title;
    document.documentElement.dataset.theme = theme;
    if (query !== location.search) history.replaceState(null, "", query);
    mounting = mounting.then(mountFigures).catch(reportError).then(() => app.setAttribute("aria-busy", answers !== serial));
  }

  model.on("page", show);
  model.on("msg:custom", (message) => {
    lastHeard = Date.now();
    showLost(closed, lastHeard);
    if (message.type === "alive") document.getElementById("stalled").hidden = !message.stalled;
    if (message.type === "file") save(message.name, message.text);
    if (message.type === "done") finish(message.text, message.failed);
  });

  app.addEventListener("click", (event) => {
    const target = event.target.closest("a[href^='?'], [data-download], [data-theme-choice]");
    if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (target.dataset.download) return send("download", { name: target.dataset.download });
    if (target.dataset.themeChoice) {
      localStorage.setItem("altiwatch-theme", target.dataset.themeChoice);
      return go(changed({ theme: "" }), { replace: true });
    }
    go(target.getAttribute("href"), { keep: "keep" in target.dataset });
  });
  app.addEventListener("change", ({ target }) => {
    // A date field reports a change for each digit of the year, so it waits for a whole one.
    if (!target.dataset.sets || !target.checkValidity()) return;
    const cleared = (target.dataset.clears ?? "").split(" ").filter(Boolean).map((name) => [name, ""]);
    const value = target.type === "checkbox" && !target.checked ? "" : target.value;
    go(changed({ ...Object.fromEntries(cleared), [target.dataset.sets]: value }));
  });
  app.addEventListener("submit", (event) => {
    event.preventDefault();
    send("act", { fields: Object.fromEntries(new FormData(event.target, event.submitter)) });
    event.target.inert = true;
  });
  addEventListener("popstate", () => request(false));
  addEventListener("altiwatch:set", ({ detail }) => go(changed(detail), { keep: true, replace: true }));

  model.document.on_event("connection_lost", () => {
    closed = true;
    showLost(true, lastHeard);
  });
  let lastPolled = Date.now();
  setInterval(() => {
    if (document.hidden) return;
    // Silence counts only while we were asking.
    if (Date.now() - lastPolled > SILENCE_MS / 2 && !closed) lastHeard = Date.now();
    lastPolled = Date.now();
    if (closed) return reloadOnceServed();
    showLost(Date.now() - lastHeard > SILENCE_MS, lastHeard);
    send("poll");
  }, POLL_MS);

  request(false);
}

// Bokeh cuts off a legend that is too long for its figure, and only the browser knows the width.
function wrapLegend(figure, width) {
  const legend = figure.above.find((each) => each.type === "Legend");
  if (!legend || !width) return;
  const widths = legend.items.map((item) => 40 + 6.5 * (item.label?.value?.length ?? 0));
  const room = width - figure.min_border_left;
  if (widths.reduce((sum, each) => sum + each, 0) <= room) return;
  const ncols = Math.max(Math.floor(room / Math.max(...widths)), 2);
  legend.setv({ ncols, nrows: "auto", spacing: 2 }, { sync: false });
}

function preferredTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  return localStorage.getItem("altiwatch-theme") ?? system;
}

function changed(values) {
  const query = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(values)) value === "" ? query.delete(name) : query.set(name, value);
  return `?${query}`;
}

// Edits the page into the new one, so that typing, focus, open menus, scrolling and figures survive an update.
function morphChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  const keyed = new Map([...old.children].filter((child) => child.id).map((child) => [child.id, child]));
  const unkeyed = [...old.childNodes].filter((child) => !child.id);
  const kept = wanted.map((node) => {
    const index = node.id ? -1 : unkeyed.findIndex((other) => sameKind(other, node));
    const match = node.id ? keyed.get(node.id) : index >= 0 ? unkeyed.splice(index, 1)[0] : undefined;
    return match ? morph(match, node) : node;
  });
  const keep = new Set(kept);
  [...old.childNodes].filter((child) => !keep.has(child)).forEach((child) => child.remove());
  kept.forEach((node, index) => {
    if (old.childNodes[index] !== node) old.insertBefore(node, old.childNodes[index] ?? null);
  });
}

function sameKind(old, fresh) {
  return old.nodeName === fresh.nodeName && old.classList?.[0] === fresh.classList?.[0];
}

function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return old;
  }
  const value = fresh.value;
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && name !== "open" && name !== "inert") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (!old.dataset.plot) morphChildren(old, fresh);
  const typing = old.type === "date" && old === document.activeElement;
  if (old.dataset.sets && !typing) {
    if (old.type === "checkbox") old.checked = fresh.checked;
    else if (old.value !== value) old.value = value;
  }
  return old;
}

function finish(text, failed) {
  for (const form of app.querySelectorAll("form[inert]")) {
    form.inert = false;
    if (!failed) form.reset();
  }
  const element = Object.assign(document.createElement("p"), { textContent: text, className: failed ? "failed" : "" });
  element.onclick = () => element.remove();
  document.getElementById("toasts").append(element);
  setTimeout(element.onclick, failed ? 3 * TOAST_MS : TOAST_MS);
}

function save(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function showLost(lost, since) {
  const time = new Date(since).toISOString().slice(0, 19).replace("T", " ");
  lostBanner.textContent = `This page has lost its server, and shows what it knew at ${time} UTC. Trying again…`;
  lostBanner.hidden = !lost;
}

async function reloadOnceServed() {
  const answer = await fetch("healthz", { cache: "no-store" }).catch(() => null);
  // A proxy whose server is down answers with 502 to 504; a server whose scheduler has stalled, with 503 and JSON.
  if (answer && (answer.status < 500 || answer.headers.get("content-type")?.includes("json"))) location.reload();
}
