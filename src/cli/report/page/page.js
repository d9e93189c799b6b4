// The passes and the totals, the tabs and the keys.

const stepRow = (index) =>
  element("div", "", element("span", "text", data.steps[index].pass), element("span", "faint", data.steps[index].function));

const steps = new List("steps", data.steps.length, stepRow, (index) => {
  const kinds = { "+": "added", "-": "removed", "@": "place" };
  const lines = data.steps[index].lines.map((line) => element("div", kinds[line[0]] ?? "", line));
  const isLast = data.stepsAreCutShort && index === data.steps.length - 1;
  byId("diff").replaceChildren(...lines, element("div", "place", isLast ? "The later passes are left out; --report-function narrows the page." : ""));
  byId("diff").scrollTop = 0;
});

function drawTotals() {
  const milliseconds = (seconds) => Math.round(seconds * 1e5) / 100;
  const stops = (graph) => Object.entries(graph.stops).map(([reason, count]) => `${reason} (${count})`).join(", ");
  const cycles = Object.entries(data.cycles?.by_class ?? {}).sort((a, b) => b[1] - a[1]);
  const swatch = (name) => element("span", "legend", element("i", name));
  byId("totals").replaceChildren(
    data.cycles
      ? table(`${data.cycles.total.toLocaleString("en")} cycles on ${data.cycles.model}`, ["", "class", "cycles", "share"], cycles.map(([name, count]) => [swatch(name), name, count, share(count)]))
      : element("p", "faint", "With --target=rv32 --run, this page also shows where the cycles go."),
    table("Stages", ["stage", "ms"], data.stages.map((it) => [it.name, milliseconds(it.seconds)])),
    table("Passes", ["pass", "runs", "ms"], data.passes.map((it) => [it.name, it.runs, milliseconds(it.seconds)])),
    table("Largest e-graphs", ["function", "operations", "nodes", "classes", "why saturation stopped"], data.egraphs.map((it) => [it.function, it.operations, it.nodes, it.classes, stops(it)])),
  );
}

const tabs = [...document.querySelectorAll("[role=tab]")];
const views = tabs.map((tab) => tab.getAttribute("aria-controls"));

function show(view) {
  tabs.forEach((tab, index) => {
    tab.ariaSelected = views[index] === view;
    byId(views[index]).hidden = views[index] !== view;
  });
  const list = { code: source, passes: steps, graphs: rewriteList }[view];
  if (view === "totals") drawTotals();
  if (list?.selected === -1) list.select(0);
  list?.draw();
  (list?.box ?? byId(view)).focus();
}

function toggleTheme() {
  const style = document.documentElement.style;
  const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
}

document.addEventListener("keydown", (event) => {
  const moves = { n: () => visitRemark(1), p: () => visitRemark(-1), h: () => visitNext(hottest.map((cost) => cost.line)) };
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (views[event.key - 1]) show(views[event.key - 1]);
  if (Object.hasOwn(moves, event.key)) {
    show("code");
    moves[event.key]();
  }
});
tabs.forEach((tab, index) => tab.addEventListener("click", () => show(views[index])));
byId("theme").addEventListener("click", toggleTheme);

document.title = `${data.file} – mxc report`;
byId("file").textContent = data.file;
byId("diff").append(element("p", "faint", " No pass changed anything."));
byId("drawing").append(element("p", "faint", "The e-graph rewrote no expression."));
show("code");
source.select((hottest[0]?.line ?? data.remarks[0]?.line ?? 1) - 1);
if (views.includes(location.hash.slice(1))) show(location.hash.slice(1));
