// The source beside the generated code, and what is known about the selected line.

const remarksOf = new Map();
for (const remark of data.remarks) {
  if (!remarksOf.has(remark.line)) remarksOf.set(remark.line, []);
  remarksOf.get(remark.line).push(remark);
}
const costs = new Map((data.cycles?.lines ?? []).map((cost) => [cost.line, cost]));
const hottest = [...costs.values()].sort((a, b) => b.total - a.total);
const mostPerInstruction = data.code.reduce((most, [, , cycles]) => Math.max(most, cycles), 1);
const share = (cycles) => `${((100 * cycles) / data.cycles.total).toFixed(1)}%`;

/** A bar of `[class, share of its width]` parts, or nothing if the program was not simulated. */
function heat(parts) {
  if (!data.cycles) return "";
  const bars = parts.filter(([, width]) => width > 0).map(([name, width]) => {
    const bar = element("i", name);
    bar.style.width = `${100 * width}%`;
    return bar;
  });
  return element("span", "heat", ...bars);
}

function legend(byClass) {
  const parts = Object.entries(byClass).filter(([, cycles]) => cycles > 0).sort((a, b) => b[1] - a[1]);
  return element("div", "legend", ...parts.map(([name, cycles]) => element("span", "", element("i", name), `${name} ${share(cycles)}`)));
}

function sourceRow(index) {
  const remarks = remarksOf.get(index + 1) ?? [];
  const names = (applied) => [...new Set(remarks.filter((it) => it.applied === applied).map((it) => it.pass))].join(", ");
  const [done, missed] = [names(true), names(false)];
  const byClass = Object.entries(costs.get(index + 1)?.by_class ?? {});
  const margin = element("span", "margin", element("span", "missed", missed && `− ${missed} `), element("span", "done", done && `+ ${done}`));
  margin.title = margin.textContent;
  const bar = heat(byClass.map(([name, cycles]) => [name, cycles / hottest[0].total]));
  return element("div", "", element("span", "number", index + 1), bar, element("span", "text", data.source[index]), margin);
}

function instructionClass(text) {
  const patterns = { spill: /# spill/, save: /# save/, memory: /^\t[ls][wb]/, branch: /^\tb/, muldiv: /^\t(mul|div|rem)/, libc: /^\tcall/ };
  return Object.keys(patterns).find((name) => patterns[name].test(text)) ?? "simple";
}

function codeRow(index) {
  const [text, line, cycles] = data.code[index];
  const bar = heat([[instructionClass(text), cycles / mostPerInstruction]]);
  const row = element("div", line === source.selected + 1 ? "linked" : "", element("span", "number", line || ""), bar, element("span", "text", text));
  row.title = cycles ? `${cycles.toLocaleString("en")} cycles` : "";
  return row;
}

function remarkItem(remark) {
  const item = element("li", "", element("b", remark.applied ? "done" : "missed", `${remark.applied ? "+" : "−"} ${remark.pass} `), ...prose(remark.message));
  if (remark.rewrite?.rules.length) item.append(element("span", "faint", ` by ${remark.rewrite.rules.join(", ")}`));
  if (remark.count > 1) item.append(element("span", "faint", ` (${remark.count} times)`));
  if (remark.nodes.length) {
    item.append(element("button", "", "e-graph"));
    item.lastChild.addEventListener("click", () => showRewrite(remark));
  }
  return item;
}

function describe(line) {
  const [cost, remarks] = [costs.get(line), remarksOf.get(line) ?? []];
  const title = cost ? `Line ${line}: ${cost.total.toLocaleString("en")} cycles, ${share(cost.total)} of the run` : `Line ${line}`;
  const list = element("ul", "", ...remarks.slice(0, 500).map(remarkItem));
  const body = remarks.length ? list : element("span", "faint", "The optimizer has no remarks on this line.");
  byId("details").replaceChildren(element("h2", "", title), cost ? legend(cost.by_class) : "", body);
}

const source = new List("source", data.source.length, sourceRow, (index) => {
  // The line's costliest instruction, or its first.
  const own = data.code.flatMap(([, line], at) => (line === index + 1 ? [at] : []));
  assembly.mark(own.reduce((best, at) => (data.code[at][2] > data.code[best][2] ? at : best), own[0] ?? -1));
  describe(index + 1);
});

const assembly = new List("assembly", data.code.length, codeRow, (index) => {
  const line = data.code[index][1];
  if (line === 0) return;
  source.mark(line - 1);
  assembly.draw();
  describe(line);
});

/** Goes to the next of these lines after the selected one, round and round. */
function visitNext(lines) {
  if (lines.length) source.select(lines[(lines.indexOf(source.selected + 1) + 1) % lines.length] - 1);
}

function visitRemark(direction) {
  const lines = [...remarksOf.keys()].sort((a, b) => direction * (a - b));
  const next = lines.find((line) => direction * (line - source.selected - 1) > 0) ?? lines[0];
  if (next) source.select(next - 1);
}
